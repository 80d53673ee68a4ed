"""The geometry of a path."""
