"""The parts of ik_node."""
