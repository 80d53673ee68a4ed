"""Read MJCF through MuJoCo's own parser."""
