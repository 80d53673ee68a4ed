"""Compile a robot's exported C, and call it with NumPy arrays."""

import ctypes
import re
import subprocess

import numpy as np
from scipy.spatial.transform import Rotation

import pkm_dynamics as pkm
from checks import compiled_of

OK, NOT_FINITE, SINGULAR, OUTPUT_SINGULAR, NOT_CLOSED, NO_CONVERGENCE = range(6)
STRICT = ["-Wall", "-Wextra", "-Wshadow", "-Wdouble-promotion", "-pedantic", "-Werror"]
UNTOUCHED = 7.0


class Library:
    """Each call returns the status and then the results, which must not change on a refusal.

    Structures are flat arrays. Without optimisation, the code compiles several times as fast.
    """

    def __init__(self, robot, folder, precision="double", compiler="cc -std=c99 -O0"):
        _, source = robot.export(folder, precision=precision)
        self.name = source.stem
        self.real = np.float32 if precision == "single" else np.float64
        self.joints = len(robot.joint_names)
        self.actuators = len(robot.actuator_names)
        self.rates = len(robot.task)
        self.positions = self.rates + ({"roll", "pitch", "yaw"} <= set(robot.task))
        built = folder / "robot.so"
        flags = [*STRICT, "-shared", "-fPIC"]
        subprocess.run([*compiler.split(), *flags, source, "-o", built, "-lm"], check=True)
        needs = subprocess.check_output(["nm", "-uD", built], text=True)
        assert not re.search(r"alloc|free|printf|_Zn", needs)
        self.dll = ctypes.CDLL(str(built))

    def step(self, platform, previous, load=None, limit=500):
        return self._call("step", [platform, previous, load, limit], self._joints_size)

    def step_kinematics(self, platform, previous, limit=500):
        return self._call("step_kinematics", [platform, previous, limit], self._joints_size)

    def forward(self, position, velocity, previous, limit=500):
        sizes = (self._joints_size, self.positions + 2 * self.rates)
        return self._call("forward", [position, velocity, previous, limit], *sizes)

    def efforts(self, position, velocity, acceleration, previous, load=None, limit=500):
        arguments = [position, velocity, acceleration, previous, load, limit]
        return self._call("efforts", arguments, self._joints_size)

    def jacobian(self, position, load=None, wanted=(True, True)):
        shapes = [(self.actuators, self.rates), (self.actuators, self.actuators)]
        shapes = [shape if asked else None for shape, asked in zip(shapes, wanted, strict=True)]
        return self._call("jacobian", [position, load], *shapes)

    def effort_limit(self, actuator, velocity):
        function = getattr(self.dll, f"{self.name}_effort_limit")
        function.restype = np.ctypeslib.as_ctypes_type(self.real)
        return function(actuator, function.restype(velocity))

    def constant(self, name, count, kind=None):
        array = np.ctypeslib.as_ctypes_type(kind or self.real) * count
        return np.array(array.in_dll(self.dll, f"{self.name}_{name}"))

    @property
    def _joints_size(self):
        return 3 * self.joints + self.actuators

    def _call(self, name, inputs, *shapes):
        results = [shape and np.full(shape, UNTOUCHED, self.real) for shape in shapes]
        arguments = [self._argument(value) for value in (*inputs, *results)]
        status = getattr(self.dll, f"{self.name}_{name}")(*arguments)
        if status != OK:
            assert all(np.all(result == UNTOUCHED) for result in results if result is not None)
        return status, *results

    def _argument(self, value):
        if value is None or isinstance(value, int):
            return value
        value = value.vector() if isinstance(value, pkm.Load) else value
        return np.ascontiguousarray(value, self.real).ctypes


def solved_states(robot, positions, load=None):
    """Give task positions random rates, and solve them in turn with the Python library.

    Returns the `platform` structures, and the four arrays of the `joints` structures.
    """
    shape = (len(positions), len(robot.task))
    random = np.random.default_rng(0)
    rates = (random.uniform(-1, 1, shape), random.uniform(-10, 10, shape))
    stream = robot.stream(load=load)
    states = [stream.step(0.0, *sample) for sample in zip(positions, *rates, strict=True)]
    names = ("position", "velocity", "acceleration", "effort")
    levels = [np.array([getattr(state, name) for state in states]) for name in names]
    return np.hstack([positions, *rates]), levels


def demo_positions(robot, rate):
    """Return the task positions of the robot's demo."""
    poses = robot.solve(robot.demo(rate)).platform_pose
    return compiled_of(robot).task_of_pose.map(poses)[0][..., 0]


def condition_number(robot, position):
    numbers = robot.conditioning(position)
    return max(numbers.input.max(), numbers.output)


def workspace_rays(robot, count, condition=30.0, resolution=2e-4):
    """Return task positions along random rays from home, up to a condition number.

    The joints' limits are ignored. Each ray leads outward, and its strides shrink at that bound
    down to `resolution`, a share of the robot's size.
    """
    compiled = compiled_of(robot)
    m = compiled.mechanism
    units = m.units[m.task_variables]
    random = np.random.default_rng(1)
    rays = []
    for _ in range(count):
        direction = random.normal(size=len(units))
        direction *= units / np.linalg.norm(direction)
        stream = robot.stream()
        ray = []
        distance = 0.0
        stride = 0.05
        while stride > resolution and distance < 2:
            position = _moved(compiled.home_task, (distance + stride) * direction)
            try:
                is_inside = (
                    condition_number(robot, stream.step(0.0, position).position) <= condition
                )
            except pkm.PoseError:
                is_inside = False
            if is_inside:
                ray.append(position)
                distance += stride
            else:
                stride /= 2
        rays.append(np.array(ray))
    return rays


def _moved(task, step):
    if len(task) == len(step):
        return task + step
    turned = Rotation.from_rotvec(step[-3:]) * Rotation.from_quat(task[-4:])
    return np.r_[task[:-4] + step[:-3], turned.as_quat()]
