"""Machines that differ from their models, and their logs. Pinocchio gives all true values."""

from typing import NamedTuple
from unittest import mock

import numpy as np
import pinocchio as pin
from scipy.interpolate import make_interp_spline
from scipy.linalg import null_space

import pkm_dynamics as pkm
from checks import mechanism_of, standard

_SOLVED_RATE = 25  # Hz; splines give the smooth quantities in between


class Run(NamedTuple):
    """All joints' motion in the order of `robot.joint_names`, and the actuators' efforts."""

    t: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    acceleration: np.ndarray
    effort: np.ndarray


class Machine:
    """A robot whose bodies weigh up to `wrong` more or less, with rotors and friction."""

    def __init__(self, robot, seed, wrong=0.7, friction=0.15, passive=0.01, travel=0.25):
        self.robot, self.model, self.travel = robot, standard(robot), travel
        m, model, random = mechanism_of(robot), self.model, np.random.default_rng(seed)
        self.working = np.array(model.driven)[m.working]
        self.units = model.from_ours(m.open_tree.units)
        inertias = model.model.inertias
        for j in range(1, len(inertias)):
            body, share = inertias[j], 1 + wrong * random.uniform(-1, 1)
            inertias[j] = pin.Inertia(share * body.mass, body.lever, share * body.inertia)
        mass = sum(body.mass for body in m.masses.values()) / len(m.working)
        lever = 0.5 * m.length / self.units
        shares = passive * model.from_ours(m.own_variable)
        shares[model.driven] = friction
        draws = random.uniform(0.3, 1, (3, len(shares)))
        self.coulomb, self.viscous = draws[:2] * shares * mass * 9.81 * lever * 0.5
        self.viscous /= self.units
        self.rotor = np.zeros(len(shares))
        self.rotor[model.driven] = (draws[2] * friction * mass * lever**2)[model.driven]
        # Of the actuators:
        self.efficiency = 1.0
        self.stiffness = 0.0
        self.constant = 0.0

    def carry(self, load):
        frame = self.model.model.frames[self.model.platform]
        payload = pin.Inertia(load.mass, np.array(load.centre), np.array(load.inertia))
        self.model.model.appendBodyToJoint(frame.parentJoint, payload, frame.placement)
        return self

    def run(self, seed, seconds=15.0, t=None, preload=0.0):
        """Return a multi-sine of the actuators. `preload` strains a redundant robot."""
        t = np.arange(0, seconds, 0.002) if t is None else t
        grid = np.arange(-3, _SOLVED_RATE * seconds + 4) / _SOLVED_RATE
        return self._run(grid, self._states(grid, seed), t, preload)

    def follow(self, motion, stride=10):
        """Return the run along a solved motion of the nominal robot."""
        levels = (x[::stride] for x in (motion.position, motion.velocity, motion.acceleration))
        states = (map(self.model.from_ours, state) for state in zip(*levels, strict=True))
        return self._run(motion.t[::stride], states, motion.t, 0.0)

    def _run(self, grid, states, t, preload):
        states = zip(*(self._with_dynamics(*state) for state in states), strict=True)
        q, v, a, rigid, to_efforts = (make_interp_spline(grid, np.array(x), k=5)(t) for x in states)
        direction = np.clip(v / 1e-6, -1, 1)
        forces = rigid + self.rotor * a + self.viscous * v + self.coulomb * direction
        driven = self.model.driven
        own = (forces - rigid)[:, driven]
        forces[:, driven] += self.stiffness * q[:, driven] + self.constant
        effort = np.einsum("nij,nj->ni", to_efforts, forces)
        strain = np.eye(effort.shape[1])[0] - to_efforts[:, :, self.model.driven[0]]
        effort += preload * np.abs(effort).mean() * strain * (2 + np.sin(t))[:, None]
        load = effort - own
        effort += load * (self.efficiency ** -np.sign(load * v[:, driven]) - 1)
        order = self.model.order
        return Run(t, q[:, order], v[:, order], a[:, order], effort)

    def _states(self, grid, seed):
        model, random = self.model, np.random.default_rng(seed)
        leading = self.working[: mechanism_of(self.robot).mobility.freedoms]
        w = (
            2
            * np.pi
            * np.array([0.25, 0.55, 0.95, 1.5])
            * random.uniform(0.8, 1.2, (len(leading), 4))
        )
        sizes = self.travel * self.units[leading, None] * [0.4, 0.3, 0.2, 0.1]
        phases, selection = random.uniform(0, 7, w.shape), np.eye(len(model.home))[leading]
        q = model.home
        for time in grid:
            turns = sizes * np.exp(1j * (w * time + phases))
            offset, rate, change = ((turns * (1j * w) ** n).imag.sum(axis=1) for n in range(3))
            for share in np.linspace(0.1, 1, 10) if time == grid[0] else [1]:
                goal = model.home[leading] + share * offset
                q, v, a = model.solve(
                    q, lambda q, _, goal=goal: (q[leading] - goal, selection, 0), rate, change
                )
            yield q, v, a

    def _with_dynamics(self, q, v, a):
        model = self.model
        model.place(q)
        free = null_space(model.constraints()[1][:, model.free], model.cutoff)
        motions = np.eye(len(q))[:, model.free] @ free
        rigid = pin.rnea(model.model, model.data, q, v, a).copy()
        return q, v, a, rigid, np.linalg.pinv(motions[model.driven].T) @ motions.T

    def log(self, run, noise=0.05, bits=19, seed=0):
        """Return the columns that encoders and noisy sensors give. A slide's turn is its size."""
        columns, random = {"t": run.t.copy()}, np.random.default_rng(seed)
        for name, effort in zip(self.robot.actuator_names, run.effort.T, strict=True):
            joint = self.robot.joint_names.index(name)
            step = 2 * np.pi / 2**bits * self.units[self.model.order[joint]]
            columns[f"{name}.position"] = step * np.round(run.position[:, joint] / step)
            columns[f"{name}.effort"] = effort + noise * rms(effort) * random.normal(
                size=len(effort)
            )
        return columns


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def error_on(robot, run):
    """Return the worst actuator's RMS error, as a share of its true efforts."""
    states = zip(run.position, run.velocity, run.acceleration, strict=True)
    efforts = np.array([robot.inverse_dynamics(*state) for state in states])
    return (rms(efforts - run.effort) / rms(run.effort)).max()


def fitted_robot(identification, folder):
    """Save a fit and load its robot. The picture is slow to draw, and is left to other tests."""
    with mock.patch("pkm_dynamics.fitting.identification.result.picture", return_value=b""):
        return pkm.load(identification.save(folder)[0])


def write_table(path, columns):
    np.savetxt(path, np.column_stack([*columns.values()]), "%.16g", ",", header=",".join(columns))
    return path
