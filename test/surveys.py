"""Machines that differ from their nominal geometry, and their poses as Pinocchio finds them."""

import copy
import warnings
from dataclasses import replace
from functools import cache
from unittest import mock
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

import pkm_dynamics as pkm
from pkm_dynamics.fitting.calibration import result
from pkm_dynamics.formats.urdf.tree import urdf_from
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.solver.compiled_robot import load_mechanism
from pkm_dynamics.spatial.numeric import transform
from tools.standard_mbs import StandardModel


def hexapod_errors(random):
    """Every joint centre on base and platform is out of place, and every leg has another length."""
    names = [f"leg{i}_{part}" for i in range(1, 7) for part in ("foot_1", "slide")]
    names += ["platform_mount", *(f"leg{i}_head_b_mount" for i in range(2, 7))]
    return {name: random.normal(0, 1e-3, 3) for name in names}


def delta_errors(random):
    """Each hip, elbow and wrist is out of place, and each pair of rods has another length."""
    shifts = {}
    for limb in ("limb1", "limb2", "limb3"):
        hip, elbow, wrist = random.normal(0, 1e-3, (3, 3))
        rod = [0, 0, random.normal(0, 1e-3)]
        shifts |= {f"{limb}_hip": hip, f"{limb}_elbow1_1": elbow, f"{limb}_elbow2_1": elbow}
        first = "limb1_wrist1_1" if limb == "limb1" else f"{limb}_wrist1_a_mount"
        shifts |= {first: rod, f"{limb}_wrist2_a_mount": rod}
        if limb != "limb1":
            shifts[f"{limb}_side_mount"] = wrist
    return shifts


def irsbot2_errors(random):
    """Each parallelogram is out of place, and has another length."""
    shifts = {}
    for limb in ("limb1", "limb2"):
        length = [0, 0, random.normal(0, 1e-3)]
        shifts[f"{limb}_bracket_mount"] = random.normal(0, 1e-3, 3) * [1, 0, 1]
        shifts |= {f"{limb}_joint2": length, f"{limb}_joint7_a_mount": length}
    return shifts


def shifted(*names, along=(1, 1, 1)):
    return lambda random: {name: random.normal(0, 1e-3, 3) * along for name in names}


FIVE_BAR = ("left_shoulder", "right_shoulder", "left_elbow", "right_elbow")
SHIPPED = {
    "stewart": (hexapod_errors, 0.07),
    "delta": (delta_errors, 0.5),
    "irsbot2": (irsbot2_errors, 0.3),
    "five_bar": (shifted(*FIVE_BAR, along=(1, 0, 1)), 0.3),
}
NOISE = 2e-5
"""Of each measured length, in m."""
DEVICE = transform([3.0, -2.0, 1.0], [2.0, -0.7, 2.5])
TOOL = transform([0.05, -0.02, 0.1], [0.3, 1.0, -2.0])


_load_once = cache(load_mechanism)


def shipped(name, seed=0):
    """Return a survey of a shipped robot. Its random numbers do not depend on earlier tests."""
    survey = copy.copy(_unused_survey(name, seed))
    survey.random = copy.deepcopy(survey.random)
    return survey


@cache
def _unused_survey(name, seed):
    return Survey(name, *SHIPPED[name], seed=seed)


ARM = [  # each joint's origin and axis
    ("0 0 0.3", "0 0 1"),
    ("0.1 0 0", "0 1 0"),
    ("0 0 0.5", "0 1 0"),
    ("0.2 0 0.05", "1 0 0"),
    ("0.2 0 0", "0 1 0"),
    ("0 0 0", "0 0 1"),
]


def arm_survey(folder, joints, reach=0.7, kind="revolute", seed=0):
    """Return a survey of a serial arm with 3 or 6 hinges, whose files are written to `folder`."""
    inertia = '<inertia ixx="0.02" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/>'
    parts = ['<link name="link0"/><link name="tip"/>']
    for i, (origin, axis) in enumerate(ARM[:joints], 1):
        parts.append(
            f'<link name="link{i}"><inertial><mass value="2"/>{inertia}</inertial></link>'
            f'<joint name="joint{i}" type="{kind}"><origin xyz="{origin}"/><axis xyz="{axis}"/>'
            f'<parent link="link{i - 1}"/><child link="link{i}"/>'
            '<limit lower="-1.2" upper="1.2" effort="100" velocity="3"/></joint>'
        )
    parts.append(
        '<joint name="mount" type="fixed"><origin xyz="0.3 0 0"/>'
        f'<parent link="link{joints}"/><child link="tip"/></joint>'
    )
    (folder / "arm.urdf").write_text(f'<robot name="arm">{"".join(parts)}</robot>')
    names = [f"joint{i}" for i in range(1, joints + 1)]
    task = "task: [x, y, z]\n" if joints == 3 else ""
    text = f"format: 1\nmodel: arm.urdf\nplatform: tip\n{task}actuators: [{', '.join(names)}]\n"
    (folder / "arm.yaml").write_text(text)
    return Survey(folder / "arm.yaml", shifted(*names), reach, seed=seed)


def written(calibration, folder):
    """Return the mechanism that a calibration's files load as. No picture is drawn."""
    with mock.patch.object(result, "picture", lambda errors: b""):
        return load_mechanism(calibration.save(folder / "fit")[0])


class Survey:
    """A robot whose joints' origins are shifted by `errors`, and whose encoders are off.

    Its actuators go as far as `reach` from home, in rad or robot sizes.
    """

    def __init__(self, robot, errors, reach, seed=0, zeros=1e-3, tilts=None):
        self.random = np.random.default_rng(seed)
        self.reach = reach
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pkm.PkmWarning)
            self.nominal = nominal = _load_once(robot)
            top = ElementTree.fromstring(nominal.description.urdf.xml)
            for name, shift in errors(self.random).items():
                origin = top.find(f"joint[@name='{name}']/origin")
                xyz = np.array(origin.get("xyz", "0 0 0").split(), float) + shift
                origin.set("xyz", " ".join(map(repr, xyz.tolist())))
            for name, rpy in (tilts or {}).items():
                top.find(f"joint[@name='{name}']/origin").set("rpy", rpy)
            urdf = urdf_from(top, nominal.description.source)
        home = dict(zip(nominal.open_tree.names, nominal.home, strict=True))
        self.true = analyse(replace(nominal.description, urdf=urdf, home=home))
        self.zeros = self.random.normal(0, zeros, len(nominal.driven))
        self.zeros[np.isin(list(nominal.description.drives), nominal.braked)] = 0

    def poses(self, count):
        """Return readings, and the platform's homogeneous poses at them."""
        m = self.true
        units = m.open_tree.units[m.driven] * ~np.isin(list(m.description.drives), m.braked)
        travels = self.random.uniform(-1, 1, (count, len(units))) * units * self.reach
        values, poses = forward(m, m.home[m.driven] + travels)
        return values - self.zeros, poses

    def table(self, count=80, noise=NOISE, turns=True, device=None, tool=None):
        """Return the columns of measured poses."""
        readings, poses = self.poses(count)
        poses = poses if device is None else np.linalg.inv(device) @ poses
        poses = poses if tool is None else poses @ tool
        names = [f"{name}.position" for name in self.true.description.drives]
        columns = dict(zip(names, readings.T, strict=True))
        points = poses[:, :3, 3] + self.random.normal(0, noise, (count, 3))
        columns |= dict(zip("xyz", points.T, strict=True))
        if turns:
            shake = Rotation.from_rotvec(self.random.normal(0, 5 * noise, (count, 3)))
            quaternions = (shake * Rotation.from_matrix(poses[:, :3, :3])).as_quat()
            columns |= dict(zip(("qx", "qy", "qz", "qw"), quaternions.T, strict=True))
        return columns

    def measured(self, count, device):
        """Return the columns of readings, and noisy ones that `device` makes of the poses."""
        readings, poses = self.poses(count)
        names = [f"{name}.position" for name in self.true.description.drives]
        noisy = {n: c + self.random.normal(0, NOISE, count) for n, c in device(poses).items()}
        return dict(zip(names, readings.T, strict=True)) | noisy

    def readings_in(self, table):
        """Return a table's readings, (poses, actuators)."""
        return np.transpose([table[f"{name}.position"] for name in self.true.description.drives])

    def error_left(self, fitted, device=None, found=None, tool=None, count=15):
        """Return the RMS error of position at new poses, as a share of the nominal robot's."""
        readings, true = self.poses(count)
        tool = np.eye(4) if tool is None else tool
        seen = np.eye(4) if device is None else device @ np.linalg.inv(found)
        before = forward(self.nominal, readings)[1] @ tool - true @ tool
        after = seen @ forward(fitted, readings)[1] - true @ tool
        return np.linalg.norm(after[:, :3, 3]) / np.linalg.norm(before[:, :3, 3])


def forward(mechanism, values):
    """Return the actuators' values nearest to `values` that close the loops, and the poses."""
    model = StandardModel(mechanism, (*mechanism.outside, *mechanism.mobility.idle), 1e-7)
    free = [
        i for i in model.free if i not in model.driven or model.driven.index(i) in mechanism.working
    ]
    reached, poses = [], []
    for goal in values:
        q = model.home.copy()
        for _ in range(60):
            model.place(q)
            g, G, _ = model.constraints()
            U, sigma, Vt = np.linalg.svd(G[:, free])
            rank = len(free) - mechanism.mobility.freedoms
            step, motions = np.zeros(len(q)), np.zeros((len(q), len(free) - rank))
            step[free], motions[free] = (
                -Vt[:rank].T @ ((U.T @ g)[:rank] / sigma[:rank]),
                Vt[rank:].T,
            )
            remaining = goal - (q + step)[model.driven]
            step += motions @ np.linalg.lstsq(motions[model.driven], remaining, rcond=None)[0]
            q += step / max(1, np.abs(step).max() / 0.2)
            if np.abs(step).max() < 1e-11:
                break
        else:
            raise RuntimeError("These readings are out of reach.")
        assert np.abs(g).max(initial=0) < max(1e-10, 100 * mechanism.gap * (mechanism.gap > 1e-11))
        reached.append(q[model.driven])
        poses.append(model.data.oMf[model.platform].homogeneous.copy())
    return np.array(reached), np.array(poses)
