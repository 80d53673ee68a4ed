"""Platform motions, their interpolation, and the files that hold them."""
