"""Export a robot to MuJoCo, and drive it there by the feedforward torques alone.

This needs the extra `mjcf`.
"""

import mujoco
import numpy as np

import pkm_dynamics as pkm

robot = pkm.load("five_bar")
robot.export("for_mujoco", format="mjcf")
model = mujoco.MjModel.from_xml_path("for_mujoco/robot.xml")
data = mujoco.MjData(model)

# The model stands at home, where the demo starts. Its motors come in the order of our actuators.
motion = robot.solve(robot.demo(rate=2000))
misses = []
for sample in range(1000):
    middle_effort = (motion.effort[sample] + motion.effort[sample + 1]) / 2
    data.ctrl = middle_effort  # the effort of the step's start would lag
    duration = motion.t[sample + 1] - motion.t[sample]
    mujoco.mj_step(model, data, nstep=round(duration / model.opt.timestep))
    planned = motion.platform_pose[sample + 1, :3]
    misses.append(np.linalg.norm(data.site("platform").xpos - planned))

print(f"For {data.time:.1f} s with no feedback, the tip stays within {1000 * max(misses):.2f} mm.")
assert max(misses) < 0.5e-3
