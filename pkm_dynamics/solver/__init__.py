"""The compiled program of one robot, run for a batch or a stream."""
