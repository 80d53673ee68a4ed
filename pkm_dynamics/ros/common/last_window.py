"""The internal topic on which ik_node tells manager_guard what the machine is doing.

Each message is a copy of one for `actuator_trajectory`. A guard that listened there would be taken
for the controller. The copy's `frame_id` holds those of the words below that apply.
"""

LAST_WINDOW = "last_window"
PLAYED = "played"
"""A trajectory controller was sent the message."""
STOP = "stop"
"""The message belongs to a stop."""
