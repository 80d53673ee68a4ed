"""Find the noise of a recording, and take it out."""
