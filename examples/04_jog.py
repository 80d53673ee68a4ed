"""Jog the platform one sample at a time, as a control loop does, until it nears a singularity."""

import numpy as np

import pkm_dynamics as pkm

PERIOD = 0.002  # s
VELOCITY = np.array([0.2, 0.0])  # m/s along the task's coordinates, x and z
WORST_CONDITION = 30  # ik_node halts here too

robot = pkm.load("five_bar")
stream = robot.stream()

t = 0.0
position = robot.home.platform_pose[[0, 2]]
condition = 1.0
while condition < WORST_CONDITION:
    t += PERIOD
    position = position + PERIOD * VELOCITY
    try:
        state = stream.step(t, position, VELOCITY)
    except pkm.PoseError as error:
        # The stream stays where it was, so the robot could now be jogged back.
        print(f"The next sample is refused: {error}")
        break
    # A controller would now send state.position and state.effort to the drives.
    conditioning = robot.conditioning(state.position)
    condition = max(conditioning.input.max(), conditioning.output)

tip = state.platform_pose[:3]
print(f"The jog ends at x = {tip[0]:.3f} m, where the condition number is {condition:.0f}.")

# It ends where the left limb is all but stretched. That limb is 0.3 m + 0.45 m long.
left_shoulder = [-0.1, 0.0, 0.0]
assert 0.745 < np.linalg.norm(tip - left_shoulder) < 0.75
