"""Robots for the tests, written as URDF from joint points and axes in the root frame."""

from functools import partial

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

X, Y, Z = np.eye(3)
SHIPPED = ["irsbot2", "irsbot2_compact", "delta", "stewart", "five_bar"]


class Model:
    """With `frames`, a seed, every link frame is turned at random. The physics stays the same."""

    def __init__(self, frames=None, digits=17, extra=""):
        self.random = None if frames is None else np.random.default_rng(frames)
        self.digits, self.extra = digits, extra
        self.poses, self.xml = {"base": (np.eye(3), np.zeros(3))}, ['<link name="base"/>']
        self.file = {"format": 1, "urdf": "robot.urdf", "loops": []}

    def text(self, values):
        return " ".join(f"{value:.{self.digits}g}" for value in values)

    def turn(self):
        if self.random is None:
            return np.eye(3)
        return Rotation.from_rotvec(self.random.normal(size=3)).as_matrix()

    def origin(self, link, R, point):
        R0, p0 = self.poses[link]
        rpy = Rotation.from_matrix(R0.T @ R).as_euler("xyz")
        return f'<origin xyz="{self.text(R0.T @ (point - p0))}" rpy="{self.text(rpy)}"/>'

    def joint(
        self, name, parent, child, point, axis=Z, kind="continuous", mass=0.5, to=None, R=None
    ):
        """Add a joint and its child, whose centre of mass lies half way `to` a point."""
        point, R = np.array(point, float), self.turn() if R is None else R
        self.poses[child] = R, point
        centre = point + 0.02 if to is None else (point + to) / 2
        inertial = (
            f'<inertial>{self.origin(child, np.eye(3), centre)}<mass value="{mass}"/><inertia '
            f'ixx="{0.004 * mass}" iyy="{0.005 * mass}" izz="{0.006 * mass}" '
            f'ixy="{0.0003 * mass}" ixz="0" iyz="0"/></inertial>'
        )
        limit = '<limit lower="-9" upper="9" effort="1e4" velocity="100"/>'
        self.xml += [
            f'<link name="{child}">{inertial if mass else ""}</link>',
            f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
            f'{self.origin(parent, R, point)}<axis xyz="{self.text(R.T @ axis)}"/>'
            f"{limit if kind in ('revolute', 'prismatic') else ''}"
            f"{'' if kind == 'fixed' else self.extra}</joint>",
        ]
        return child

    def frame(self, name, parent, point, R=None, mass=0):
        return self.joint(f"{name}_mount", parent, name, point, kind="fixed", mass=mass, R=R)

    def ball(self, name, parent, child, point, axes, **options):
        """Add a ball joint as three revolutes with massless links."""
        first = self.joint(f"{name}1", parent, f"{name}_a", point, axes[0], mass=0)
        second = self.joint(f"{name}2", first, f"{name}_b", point, axes[1], mass=0)
        return self.joint(f"{name}3", second, child, point, axes[2], **options)

    def loop(self, name, kind, first, second, point, axis=Z, other=None):
        R = self.turn()
        frames = [self.frame(f"{name}_{i}", on, point, R) for i, on in enumerate((first, second))]
        axes = [(R.T @ a).tolist() for a in (axis, axis if other is None else other)]
        entry = {"axes": axes} if kind == "universal" else {"axis": axes[0]}
        self.file["loops"].append({"name": name, "type": kind, "frames": frames, **entry})

    def set(self, **keys):
        self.file.update(keys)
        return self

    def write(self, folder):
        urdf = '<robot name="test">\n{}\n</robot>\n'.format("\n".join(self.xml))
        (folder / "robot.urdf").write_text(urdf, encoding="utf-8")
        text = yaml.safe_dump(self.file, allow_unicode=True, sort_keys=False)
        (folder / "model.yaml").write_text(text, encoding="utf-8")
        return folder / "model.yaml"


def close(m, name, kind, link, other, point, axis, across):
    """Close a hinge about `axis` with any cut joint that acts as one in a planar mechanism."""
    if kind == "fixed":  # the cut-body form
        link = m.joint(f"{name}_hinge", link, f"{name}_half", point, axis, mass=0.1)
    axes = (axis, across) if kind == "universal" else (axis,)
    m.loop(name, kind, link, other, point, *axes)


def five_bar(cut="revolute", shift=(0, 0, 0, 0), carrier="base", model=None, **options):
    """A five-bar in the x-z plane. Its platform is a tool frame on the left forearm."""
    m, (a, b, c, d) = model or Model(**options), shift
    tip, left, right = np.array([[a, 0, -0.6 + b], [-0.33 + c, 0, -0.22], [0.3, 0, -0.2 + d]])
    m.joint("left_shoulder", carrier, "left_arm", -0.1 * X, Y, to=left)
    m.joint("left_elbow", "left_arm", "left_forearm", left, Y, "revolute", to=tip)
    m.joint("right_shoulder", carrier, "right_arm", 0.1 * X, -Y, to=right)
    m.joint("right_elbow", "right_arm", "right_forearm", right, Y, to=tip)
    m.frame("tool", "left_forearm", tip - 0.03 * Z, np.eye(3), mass=0.3)
    close(m, "wrist", cut, "right_forearm", "left_forearm", tip, Y, X)
    return m.set(platform="tool", task=["x", "z"], actuators=["left_shoulder", "right_shoulder"])


def hybrid(cut, **options):
    """A five-bar with a loop in its right limb: a general four-bar, or a swinging cylinder."""
    m, foot, pin = five_bar(**options), np.array([0.3, 0, 0.15]), np.array([0.25, 0, -0.15])
    if cut in ("prismatic", "cylindrical", "planar"):
        along = (pin - foot) / np.linalg.norm(pin - foot)
        m.joint("right_foot", "base", "right_barrel", foot, Y, to=pin)
        m.joint("right_pin", "right_arm", "right_piston", pin, Y, to=foot)
        axis = np.cross(along, Y) if cut == "planar" else along
        m.loop("right_cut", cut, "right_barrel", "right_piston", (foot + pin) / 2, axis)
        return m
    knee = np.array([0.55, 0, 0.0])
    m.joint("right_crank", "base", "right_lever", foot, Y, to=knee)
    m.joint("right_knee", "right_lever", "right_coupler", knee, Y, to=pin)
    close(m, "right_cut", cut, "right_coupler", "right_arm", pin, Y, X)
    return m.set(actuators=["left_shoulder", "right_crank"])


def spokes(count, start=0.0):
    for i in range(count):
        angle = start + 2 * np.pi * i / count
        out = np.array([np.cos(angle), np.sin(angle), 0])
        yield f"leg{i + 1}", out, np.cross(Z, out)


def rps(base=0.4, top=0.22, height=0.5, **options):
    """A 3-RPS. It tilts and heaves, and x, y and yaw follow."""
    m = Model(**options)
    for leg, out, across in spokes(3):
        foot, head = base * out, top * out + height * Z
        along = (head - foot) / np.linalg.norm(head - foot)
        m.joint(f"{leg}_foot", "base", f"{leg}_barrel", foot, across, to=head)
        rod = m.joint(f"{leg}_slide", f"{leg}_barrel", f"{leg}_rod", head, along, "prismatic")
        if leg == "leg1":
            m.ball(
                "leg1_head",
                rod,
                "plate",
                head,
                (across, out, Z),
                mass=3,
                to=-top * out + height * Z,
            )
        else:
            m.loop(f"{leg}_head", "spherical", rod, "plate", head)
    m.frame("platform", "plate", height * Z, np.eye(3))
    actuators = [f"leg{i}_slide" for i in (1, 2, 3)]
    return m.set(platform="platform", task=["z", "roll", "pitch"], actuators=actuators)


def planar(legs=4, top=0.1, yaw=0.0, **options):
    """RRR legs in the x-y plane, with gravity along -y. A fourth makes the drives redundant."""
    m = Model(**options)
    for leg, out, across in spokes(legs, 0.3):
        foot, knee, head = 0.6 * out, 0.4 * out + 0.33 * across, top * out
        m.joint(f"{leg}_hip", "base", f"{leg}_thigh", foot, to=knee)
        shin = m.joint(f"{leg}_knee", f"{leg}_thigh", f"{leg}_shin", knee, to=head)
        if leg == "leg1":
            m.joint("leg1_ankle", shin, "plate", head, mass=2, to=-head)
        else:
            m.loop(f"{leg}_ankle", "revolute", shin, "plate", head)
    m.frame("platform", "plate", 0 * Z, Rotation.from_rotvec(yaw * Z).as_matrix())
    actuators = [f"leg{i + 1}_hip" for i in range(legs)]
    return m.set(platform="platform", actuators=actuators, gravity=[0, -9.81, 0])


def rss(rod=0.5, twist=0.25, yaw=0.0, **options):
    """A 6-RSS whose ball joints are three revolutes each, so that every rod can spin idly."""
    m = Model(**options)
    for i, (leg, out, across) in enumerate(spokes(6)):
        side = (-1) ** i
        hip, knee = 0.3 * out, 0.45 * out + 0.03 * Z
        head = 0.2 * out + side * twist * 0.4 * across + rod * Z
        along = (head - knee) / np.linalg.norm(head - knee)
        a = np.cross(along, out) / np.linalg.norm(np.cross(along, out))
        axes = (a, np.cross(along, a), along)
        m.joint(f"{leg}_hip", "base", f"{leg}_crank", hip, across, to=knee)
        shin = m.ball(f"{leg}_knee", f"{leg}_crank", f"{leg}_rod", knee, axes, to=head)
        if i:
            m.loop(f"{leg}_head", "spherical", shin, "plate", head)
        else:
            m.ball("leg1_head", shin, "plate", head, axes, mass=2, to=-head + 2 * rod * Z)
    m.frame("platform", "plate", rod * Z, Rotation.from_rotvec(yaw * Z).as_matrix())
    return m.set(platform="platform", actuators=[f"leg{i + 1}_hip" for i in range(6)])


def equipped():
    """A five-bar on a turntable, with a gripper on its platform."""
    m = Model()
    m.joint("turntable", "base", "table", 0.1 * Z, Z, mass=5)
    five_bar(carrier="table", model=m)
    m.joint("finger", "tool", "pad", -0.7 * Z, X, "prismatic", mass=0.4)
    return m.set(home={"turntable": 0.4, "finger": 0.05})


def geared():
    """A five-bar with friction in every joint, and rotors."""
    m = five_bar(extra='<dynamics damping="0.3" friction="0.2"/>')
    return m.set(drives={"left_shoulder": {"rotor_inertia": 1e-4, "gear_ratio": 30}})


CUTS = ["spherical", "universal", "revolute", "cylindrical", "prismatic", "planar", "fixed"]
ZOO = {
    "rps": rps,
    "redundant": planar,
    "rss": partial(rss, yaw=np.pi - 0.02),  # its demo turns through π
    "equipped": equipped,
    "geared": geared,
    "cut_body": partial(five_bar, "fixed", frames=1),
    **{f"hybrid_{cut}": partial(hybrid, cut, frames=2) for cut in CUTS},
}


def mounted(model, rpy, folder):
    """Write the robot under a new root, turned by `rpy` together with its gravity."""
    model.xml.append(
        '<link name="world"/><joint name="mount" type="fixed"><parent link="world"/>'
        f'<child link="base"/><origin rpy="{model.text(rpy)}"/></joint>'
    )
    gravity = Rotation.from_euler("xyz", rpy).apply(model.file.get("gravity", [0, 0, -9.81]))
    model.file.pop("task", None)
    return model.set(gravity=gravity.tolist()).write(folder)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
