"""`make tracking`: how well a PD controller follows the demo, with and without feedforward."""

from __future__ import annotations

import sys

import numpy as np
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from pkm_dynamics.solver.loading import load_mechanism
from pkm_dynamics.spatial.numeric import Array
from tools.rig import Rig, seconds, span

MASS_SCALE, TIME_SCALE = 1.1, 5.0


def platform_errors(name: str, feedforward: bool) -> Array:
    """Run the nodes of simulation.launch.py, and return the platform's distance from its plan."""
    with Rig() as rig:
        # First, so that it is connected by the time that joint states arrive.
        plans = rig.record(JointTrajectory, "actuator_trajectory")
        planned = rig.record(JointState, "joint_states")
        measured = rig.record(JointState, "measured_joint_states")
        rig.start("ik_node", robot=name)
        rig.start("dynamics_node", robot=name)
        rig.start("simulator_node", robot=name, mass_scale=MASS_SCALE)
        rig.start("controller_node", robot=name, feedforward=feedforward)
        rig.await_status("simulator_node", state="running")
        rig.until(lambda: planned and measured, "the nodes to be discovered")
        rig.start("trajectory_node", robot=name, time_scale=TIME_SCALE)
        rig.until(lambda: plans, "ik_node to accept the motion")
        start, end = span(plans[0])
        start += 1.0  # after the lead-in
        streams = (planned, measured)
        rig.until(lambda: all(seconds(s[-1]) > end for s in streams), "the motion to end")
    description = load_mechanism(name).description

    def path(states: list[JointState]) -> tuple[Array, Array]:
        kept = [state for state in states if start - 0.1 < seconds(state) < end + 0.1]
        poses = (description.urdf.poses(np.array(state.position)) for state in kept)
        points = [pose[description.platform][:3, 3] for pose in poses]
        return np.array([seconds(state) - start for state in kept]), np.array(points)

    (t_plan, plan), (t, actual) = path(planned), path(measured)
    wanted = np.column_stack([np.interp(t, t_plan, column) for column in plan.T])
    return np.linalg.norm(actual - wanted, axis=1)[(t > 0) & (t < end - start)]


def main(name: str) -> None:
    """Print the error both ways."""
    print(f"{name}: demo {TIME_SCALE:g} times slower, plant {MASS_SCALE - 1:.0%} heavier")
    for feedforward in (False, True):
        errors = 1e3 * platform_errors(name, feedforward)
        label, rms = "on " if feedforward else "off", np.sqrt(np.mean(errors**2))
        print(f"feedforward {label}: platform error {rms:.2f} mm RMS, {errors.max():.2f} mm peak")


if __name__ == "__main__":
    main(*sys.argv[1:])
