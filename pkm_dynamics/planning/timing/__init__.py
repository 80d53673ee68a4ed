"""Time a path within the limits."""
