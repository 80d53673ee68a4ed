"""`make tracking`: how well a PD controller follows the demo, with and without feedforward."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from pkm_dynamics.solver.compiled_robot import load_mechanism
from pkm_dynamics.spatial.numeric import Array
from tools.lockstep import Lockstep
from tools.rig import Rig, seconds, span

MASS_SCALE, TIME_SCALE = 1.1, 5.0
Parameters = dict[str, Any]


class Played(NamedTuple):
    """The joint states of one run, and when its motion starts and ends."""

    planned: list[JointState]
    measured: list[JointState]
    start: float
    end: float


def play(
    robot: str, plant: Parameters, motion: Parameters, control: Parameters, lockstep: bool = False
) -> Played:
    """Run the nodes of simulation.launch.py for one motion, on the wall clock or in `lockstep`.

    The parameters are those of simulator_node, trajectory_node and controller_node.
    """
    with Rig() as rig:
        # First, so that it is connected by the time that joint states arrive.
        plans = rig.record(JointTrajectory, "actuator_trajectory")
        planned = rig.record(JointState, "joint_states")
        measured = rig.record(JointState, "measured_joint_states")
        streams = [planned, measured]
        until: Callable[[Callable[[], object], str], None] = rig.until
        if lockstep:
            answers = rig.record(JointState, "tracking_error")
            until = Lockstep(rig, [(planned, 250), (measured, 500), (answers, 500)]).until
        common: Parameters = {"robot": robot, "use_sim_time": lockstep}
        rig.start("ik_node", **common)
        rig.start("dynamics_node", **common)
        rig.start("simulator_node", **common | plant)
        rig.start("controller_node", **common | control)
        until(lambda: rig.status("simulator_node").get("state") == "running", "the plant to run")
        until(lambda: all(streams), "the nodes to be discovered")
        rig.start("trajectory_node", **common | motion)
        until(lambda: plans, "ik_node to accept the motion")
        start, end = span(plans[0])
        until(lambda: all(seconds(s[-1]) > end for s in streams), "the motion to end")
    return Played(planned, measured, start + 1.0, end)  # after the lead-in


def distances(robot: str, played: Played) -> Array:
    """Return the platform's distance from its plan."""
    description, start, end = load_mechanism(robot).description, played.start, played.end

    def path(states: list[JointState]) -> tuple[Array, Array]:
        kept = [state for state in states if start - 0.1 < seconds(state) < end + 0.1]
        poses = (description.urdf.poses(np.array(state.position)) for state in kept)
        points = [pose[description.platform][:3, 3] for pose in poses]
        return np.array([seconds(state) - start for state in kept]), np.array(points)

    (t_plan, plan), (t, actual) = path(played.planned), path(played.measured)
    wanted = np.column_stack([np.interp(t, t_plan, column) for column in plan.T])
    return np.linalg.norm(actual - wanted, axis=1)[(t > 0) & (t < end - start)]


def platform_errors(name: str, feedforward: bool) -> Array:
    """Return those distances for the slowed demo on the heavier plant."""
    plant, motion = {"mass_scale": MASS_SCALE}, {"time_scale": TIME_SCALE}
    return distances(name, play(name, plant, motion, {"feedforward": feedforward}))


def in_words(errors: Array) -> str:
    """Return the RMS and the peak of distances."""
    rms = np.sqrt(np.mean(errors**2))
    return f"platform error {1e3 * rms:.2f} mm RMS, {1e3 * errors.max():.2f} mm peak"


def main(name: str) -> None:
    """Print the error both ways."""
    print(f"{name}: demo {TIME_SCALE:g} times slower, plant {MASS_SCALE - 1:.0%} heavier")
    for label, feedforward in (("off", False), ("on ", True)):
        print(f"feedforward {label}: {in_words(platform_errors(name, feedforward))}")


if __name__ == "__main__":
    main(*sys.argv[1:])
