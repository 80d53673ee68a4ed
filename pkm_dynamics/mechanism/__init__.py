"""What runs once, on loading: assemble the robot, and find its freedoms, limbs and loops."""
