"""The ROS 2 nodes. Only this folder imports ROS."""

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
"""For the processes that we start. Our matrices are small, and idle BLAS threads spin."""
