"""Numbers about a robot: its terms, its convergence, its reach and its limits."""
