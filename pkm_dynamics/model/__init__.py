"""Read a robot file and its URDF, and find the limbs and loops of the mechanism."""
