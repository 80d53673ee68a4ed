"""How a whole model moves, before its platform and its actuators are known."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.description import Description, Model
from pkm_dynamics.drafting.bodies import HUB, SAME_POINT, BodyGraph
from pkm_dynamics.drafting.names import platform_name
from pkm_dynamics.drafting.poses import Explorer, Pose, in_general_position, split_couplings
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.urdf.compound_joints import floating_stack
from pkm_dynamics.kinematics.linear import null_space, rank
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.mechanism.assembly.closing import LoopAssembler
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.spatial.numeric import Array, skew, wrap

_SPREADS = np.linspace(0.3, 0.8, 7)
"""How far the sampled poses aim from the start: enough to leave a singular one behind."""
_REPEATS = 3
"""From a singular start there are this many times more samples, to meet each mode that it joins."""
_CLEAR_RANK = 50.0
"""A rank is clear if the last singular value that counts is this many times the next one."""
_NEAR = 0.3
"""A pose within this many rad or robot sizes of the model's own is in its assembly mode."""
_OFF_AXIS = 0.05
"""A mass centre swings if an idle spin of 1 rad moves it by this share of the robot's size."""
_PLAY = 0.05
"""A range below this, in rad, is play. Modellers add it to relieve an overconstrained loop."""


class Sample:
    """A closed pose in general position, with the Jacobian of any point of any link."""

    def __init__(self, explorer: Explorer, pose: Pose, screws: Array) -> None:
        self.pose = pose
        self.frames = explorer.description.urdf.poses(pose.position)
        self._explorer = explorer
        self._screws = screws * explorer.tree.units

    def jacobian(self, link: str, point: Array | None = None) -> Array:
        """Return the scaled map from joint rates to a link's twist (ω, v), of shape (6, joints).

        v is that of `point`, which is given in the root frame and is the link's origin by default.
        """
        explorer = self._explorer
        point = self.frames[link][:3, 3] if point is None else point
        screws = self._screws * explorer.among(explorer.description.urdf.paths[link])
        linear = screws[3:] - skew(point) @ screws[:3]
        return np.vstack([screws[:3], linear / explorer.tree.length])


class Survey:
    """A model that is assembled from one start, and some samples of its motion."""

    def __init__(self, model: Model, own: Description, start: Description) -> None:
        self.model = model
        self.own = own
        """The model as it stands, with its floating base held."""
        self.explorer = explorer = Explorer(start)
        tree = explorer.tree
        screws = Evaluator.of([tree.position], [tree.pose.screws(SX(3, 1), tree.variables)])
        poses = in_general_position(explorer.walks(_SPREADS, keep_working_mode=False))
        if rank(explorer.start.G) < rank(poses[0].G):
            spreads = np.repeat(_SPREADS, _REPEATS)
            poses = in_general_position(explorer.walks(spreads, keep_working_mode=False))
        self.samples = [Sample(explorer, pose, screws(pose.position)[0]) for pose in poses]
        self.graph = BodyGraph(model, self.samples[0].frames, own.hold)
        self.bound = own.looped.union(*(coupling.polynomials for coupling in tree.couplings))
        """The joints that lie in a loop, or that a coupling or a mimic binds."""

    def is_moved_by(self, link: str, joints: Collection[str]) -> bool:
        """Return whether any of the `joints` has a part in a link's motion."""
        return bool((self.explorer.moving_with(link) & self.explorer.among(joints)).any())

    def is_near_own_pose(self, pose: Pose) -> bool:
        """Return whether a pose is the model's own, but for a small gap that had to be closed."""
        tree = self.explorer.tree
        change = pose.position - [self.own.start.get(name, 0.0) for name in tree.names]
        hinges = [joint.kind == "revolute" for joint in self.model.urdf.moving]
        return bool(np.abs(np.where(hinges, wrap(change), change) / tree.units).max() < _NEAR)

    def spins(self, sample: Sample, motions: Array) -> Array:
        """Return a basis of the idle spins among `motions`, such as a rod's between two balls.

        They stay within the loops, and move no slide, no hub and no centre of a joint.
        """
        urdf = self.model.urdf
        hinges = [joint for joint in urdf.moving if joint.kind == "revolute"]
        centres = [joint.child for joint in hinges]
        centres += [closure.frames[0] for closure in self.model.closures if closure.kind != "fixed"]
        hubs = [body for body, edges in self.graph.edges_at.items() if len(edges) >= HUB]
        may_spin = self.explorer.among({joint.name for joint in hinges} & self.own.looped)
        still = [
            np.eye(len(may_spin))[~may_spin],
            *(sample.jacobian(link)[3:] for link in centres),
            *(sample.jacobian(hub) for hub in hubs),
        ]
        return within(motions, np.vstack(still))

    def collapsed_bodies(self, platform: str) -> list[str]:
        """Return the bodies whose two joints coincide, and whose mass swings idly about them.

        Such a body has the mass of a bar but no length, as if one of its joints were misplaced.
        """
        sample = self.samples[0]
        motions = sample.pose.motions(~self.explorer.moving_with(platform))
        idle = within(motions, sample.jacobian(platform))
        collapsed = []
        for body, edges in self.graph.edges_at.items():
            if len(edges) != 2 or np.linalg.norm(edges[0].point - edges[1].point) > SAME_POINT:
                continue
            inertia = self.graph.inertia(body)
            swing = sample.jacobian(body, inertia.centre) - sample.jacobian(body, edges[0].point)
            if inertia.mass and np.linalg.norm(swing @ idle) > _OFF_AXIS:
                collapsed.append(body)
        return collapsed


def within(motions: Array, still: Array) -> Array:
    """Return a basis of those of the `motions` that the rows of `still` map to zero."""
    return motions @ null_space(still @ motions) if motions.size else motions


def survey_of(model: Model, path: Path) -> Survey:
    """Return the survey in the model's own assembly mode.

    If the model's loops are wide open, it has no such mode. Then several are tried, and the one
    with the most freedoms is taken, because a crossed parallelogram takes freedoms away.
    """
    own = own_description(model, path)
    surveys = []
    refusals = []
    for start in starts(own):
        try:
            surveys.append(Survey(model, own, start))
        except ModelError as cause:
            refusals.append(cause)
        if surveys and surveys[0].is_near_own_pose(surveys[0].explorer.start):
            break
    if not surveys:
        raise refusals[0]

    def badness(survey: Survey) -> tuple[bool, int, int]:
        beyond = [survey.explorer.count_beyond_limits(s.pose) for s in survey.samples]
        feigns_freedoms = not any(_has_clear_rank(s.pose.G) for s in survey.samples)
        return feigns_freedoms, rank(survey.samples[0].pose.G), min(beyond)

    return min(surveys, key=badness)


def _has_clear_rank(G: Array) -> bool:
    """Return whether G's rank is its own. Near a singularity, it depends on the tolerance."""
    sigma = np.r_[np.inf, np.linalg.svd(G, compute_uv=False), 0.0]
    return bool(sigma[rank(G)] > _CLEAR_RANK * sigma[rank(G) + 1])


def starts(own: Description) -> Iterator[Description]:
    """Yield the model's own start, and then others that may close in another assembly mode."""
    yield own
    if own.closures:
        tree = OpenTree(own, split_couplings(own)[0])
        assembler = LoopAssembler(tree, tree.guess, [*own.closures, *tree.couplings], False)
        yield replace(own, start=dict(zip(tree.names, assembler.nearest().tolist(), strict=True)))
    limits = JointLimits.stated_in(own)
    middles = {
        joint.name: float(lower + upper) / 2
        for joint, lower, upper in zip(limits.joints, *limits.bounds("position"), strict=True)
        if np.isfinite(upper - lower)
    }
    if middles:
        yield replace(own, start=own.start | middles)
        yield replace(own, starts_within_limits=True)


def first_guess(model: Model) -> str:
    """Return a platform that is found from the graph alone. It only guides the assembly."""
    graph = BodyGraph(model, model.urdf.poses_at_zero)

    def appeal(link: str) -> tuple[int, int, bool, int]:
        body = graph.body[link]
        return (
            graph.legs(body),
            platform_name(link),
            link not in graph.markers,
            graph.distance[body],
        )

    moving = [link for link, body in graph.body.items() if body != graph.base]
    return max(moving, key=appeal, default=model.urdf.root)


def play_joints(model: Model) -> list[str]:
    """Return the passive hinges of loops whose limits leave them no more than a bearing's play."""
    paths = model.urdf.paths
    cycles = [paths[closure.frames[0]] ^ paths[closure.frames[1]] for closure in model.closures]
    passive = frozenset[str]().union(*cycles) - set(model.actuators)
    hinges = (j for j in model.urdf.moving if j.kind == "revolute" and j.name in passive)
    return [joint.name for joint in hinges if joint.upper - joint.lower < _PLAY]


def own_description(model: Model, path: Path) -> Description:
    """Return a model as a robot with no actuators, whose floating base and play are held."""
    floating = floating_stack(model, model.actuators)
    return Description(
        source=path,
        urdf=model.urdf,
        platform=first_guess(model),
        task=None,
        drives={},
        closures=model.closures,
        home={},
        gravity=np.zeros(3),
        demo=None,
        notes=(),
        couplings=model.couplings,
        start=model.home,
        hold={name: model.home.get(name, 0.0) for name in (*floating, *play_joints(model))},
    )
