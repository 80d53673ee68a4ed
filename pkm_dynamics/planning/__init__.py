"""Make motions, and check them before they are played."""
