"""Show a robot. `framing.py` places the camera, and `handles.py` has the arrows and rings."""
