"""The demo, the benchmark and what they share with the tests. They are not installed."""
