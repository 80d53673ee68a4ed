"""`make demo`: run the nodes on a robot's demo motion, and keep what they publish."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics.cli.plots import plot_motion
from pkm_dynamics.solver.compiled_robot import load_compiled
from pkm_dynamics.solver.runtime.layout import Block
from pkm_dynamics.view.content import Content
from pkm_dynamics.view.figure import Figure
from pkm_dynamics.view.film import film
from tools.drawing import animate
from tools.rig import Rig, seconds, span


def listen(name: str, robot: pkm.Robot) -> tuple[pkm.Motion, int]:
    """Return the motion as it came over the topics, and how many joint states it had."""
    with Rig() as rig:
        # First, so that it is connected by the time that joint states arrive.
        plans = rig.record(JointTrajectory, "actuator_trajectory")
        references = rig.record(JointTrajectory, "joint_reference")
        states = rig.record(JointState, "joint_states")
        torques = rig.record(JointState, "feedforward_torques")
        rig.start("ik_node", robot=name, rate=1000.0)
        rig.start("dynamics_node", robot=name)
        rig.until(lambda: states and torques and references, "the nodes to start")
        rig.start("trajectory_node", robot=name, lead_in=0.0)
        rig.until(lambda: plans, "ik_node to accept the motion")
        start, end = span(plans[0])
        streams = (states, torques, references)
        rig.until(lambda: all(seconds(s[-1]) > end for s in streams), "the motion to end")
    efforts = {seconds(m): m.effort for m in torques}
    accelerations = {seconds(m): m.points[0].accelerations for m in references}
    played = [m for m in states if start < seconds(m) < end]
    complete = efforts.keys() & accelerations.keys()
    whole = [(seconds(m), m) for m in played if seconds(m) in complete]
    rows = np.array([[*m.position, *m.velocity, *accelerations[t], *efforts[t]] for t, m in whole])
    joints, actuators = len(robot.joint_names), len(robot.actuator_names)
    parts = Block(position=joints, velocity=joints, acceleration=joints, effort=actuators)
    names = (robot.joint_names, robot.actuator_names, robot.limb_names)
    t = np.array([t - start for t, _ in whole])
    return pkm.Motion(t, rows, parts, pkm.Load(), names, robot.conditioning), len(played)


def main(name: str, folder: str) -> None:
    """Print a summary, and leave a table, a plot, an animation and a 3D film in `folder`."""
    compiled, out = load_compiled(name), Path(folder)
    robot, description = pkm.Robot(compiled), compiled.mechanism.description
    print(f"Running ik_node, dynamics_node and trajectory_node for {robot.name} ...")
    motion, published = listen(name, robot)
    gap = max(np.abs(robot.functions.closure(q)[0].full()).max() for q in motion.position[::10])
    print(f"{published} joint states in {motion.t[-1]:.2f} s, {len(motion)} with their torque")
    print(f"loops closed to {gap:.1e}")
    for actuator, peak in zip(robot.actuator_names, np.abs(motion.effort).max(axis=0), strict=True):
        unit = description.urdf.joints[actuator].unit("effort")
        print(f"{actuator}: peak effort {peak:.1f} {unit}")
    out.mkdir(parents=True, exist_ok=True)
    endings = ("csv", "png", "gif", "html")
    table, plot, animation, page = (out / f"{robot.name}.{ending}" for ending in endings)
    motion.to_csv(table)
    plot_motion(compiled.mechanism, motion, plot)
    period = description.demo.period if description.demo else 1.0
    frames = np.searchsorted(motion.t, np.linspace(0, period, 48, endpoint=False))
    animate(description, motion.position[np.minimum(frames, len(motion) - 1)], animation)
    content = Content(compiled, Figure(compiled), motion.load).with_motion(motion)
    page.write_text(film(content), encoding="utf-8")
    print(f"wrote {table}, {plot}, {animation} and {page}, which plays in a browser")


if __name__ == "__main__":
    main(*sys.argv[1:])
