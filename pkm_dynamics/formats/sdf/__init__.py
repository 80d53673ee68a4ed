"""Read SDF, the format of Gazebo."""
