"""The exported control law, compiled without ROS, and a MuJoCo plant for it to drive."""

import copy
import ctypes
import subprocess
from types import SimpleNamespace

import numpy as np

from checks import driven
from exported import STRICT

PERIOD = 0.002
FOLLOWING, NO_REFERENCE, GUIDING, AFTER_GUIDING, SOLVE_FAILED, JOINT_LIMIT, NO_READING = range(7)
EFFORT_CLIPPED, POSITION_CLIPPED, TOO_FAST, WILD_REFERENCE = 1, 2, 4, 8
_PRIVATE_BYTES = 20_000  # more than the rest of any test robot's `control_law`


def structure(**fields):
    return type("Structure", (ctypes.Structure,), {"_fields_": list(fields.items())})


class CompiledLaw:
    """The C files of a robot's package, as a library."""

    def __init__(self, robot, folder, precision="double"):
        files = robot.export(folder, format="controller", precision=precision)
        self.robot = robot
        self.home = robot.home.position[driven(robot)]
        self.file = folder / "law.so"
        sources = [file for file in files if file.suffix == ".c"]
        flags = ["-std=c99", "-O0", *STRICT, "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, *sources, "-o", self.file, "-lm"], check=True)
        self.dll = ctypes.CDLL(str(self.file))

        self.real = real = ctypes.c_float if precision == "single" else ctypes.c_double
        each = real * len(self.home)
        whole = ctypes.c_int
        settings = structure(
            stiffness=each,
            damping_ratio=each,
            smoothing_acceleration=each,
            load=real * 19,
            fade_time=real,
            reference_lead=real,
            feedforward=whole,
            drives_take_position=whole,
        )
        command = structure(position=each, velocity=each, effort=each)
        self.state_type = structure(
            command=command,
            report=structure(state=whole, warnings=whole, solve_status=whole, limited_joint=whole),
            setpoint=each * 3,
            private=ctypes.c_char * _PRIVATE_BYTES,
        )
        self.dll.control_default_settings.restype = settings
        self.dll.control_settings_fault.restype = ctypes.c_char_p
        self.dll.control_parting_command.restype = command

    def settings(self, base=None, **changes):
        """Return the defaults, or else a copy of `base`, with some changes."""
        settings = copy.copy(base) if base else self.dll.control_default_settings()
        for name, value in changes.items():
            if isinstance(getattr(settings, name), ctypes.Array):
                value = value.vector()[:-1] if hasattr(value, "vector") else value
                np.ctypeslib.as_array(getattr(settings, name))[:] = value
            else:
                setattr(settings, name, value)
        return settings

    def fault(self, **changes):
        text = self.dll.control_settings_fault(ctypes.byref(self.settings(**changes)))
        return text and text.decode()

    def start(self, position=None, previous=(), **changes):
        law = Law(self, self.home if position is None else position, previous, changes)
        assert law.start_status == 0
        return law


class Law:
    """One running law. Rows that a call leaves out are NaN, as absent interfaces are."""

    def __init__(self, compiled, position, previous, changes):
        self._compiled = compiled
        self._dll = compiled.dll
        self._state = compiled.state_type()
        self._pointer = ctypes.byref(self._state)
        self.settings = compiled.settings(**changes)
        self.report = self._state.report
        self.start_status = self._dll.control_start(
            self._pointer, ctypes.byref(self.settings), self._rows([position]), self._rows(previous)
        )

    position = property(lambda self: np.array(self._state.command.position, float))
    effort = property(lambda self: np.array(self._state.command.effort, float))
    setpoint = property(lambda self: np.array(self._state.setpoint, float))

    def configure(self, **changes):
        self.settings = self._compiled.settings(self.settings, **changes)
        self._dll.control_configure(self._pointer, ctypes.byref(self.settings))

    def update(self, reading, reference=(), period=PERIOD):
        period = self._compiled.real(period)
        self._dll.control_update(self._pointer, self._rows(reading), self._rows(reference), period)

    def parting_command(self):
        return self._dll.control_parting_command(self._pointer)

    def run(self, references, plant=None):
        """Run a cycle for each reference, and return arrays with a row for each.

        With no `plant`, the machine is always where it was told to be.
        """
        rows = []
        for reference in references:
            reading = plant.reading() if plant else [self.position]
            self.update(reading, reference)
            report = (self.report.state, self.report.warnings)
            rows.append((reading[0], self.position, self.effort, self.setpoint, *report))
            if plant:
                plant.advance(self)
        names = ("measured", "position", "effort", "setpoint", "state", "warnings")
        columns = map(np.array, zip(*rows, strict=True))
        return SimpleNamespace(**dict(zip(names, columns, strict=True)))

    def _rows(self, given):
        rows = np.full((3, len(self._compiled.home)), np.nan, self._compiled.real)
        for row, values in zip(rows, given, strict=False):
            row[:] = values
        return rows.ctypes


class Plant:
    """A robot in MuJoCo, at rest at home. Its drives hold each command for one period.

    With `drive_gains`, a stiffness and a damping, they close a position loop of their own.
    """

    STEPS = 20

    def __init__(self, robot, folder, has_velocities=True, drive_gains=None):
        import mujoco

        self._step = mujoco.mj_step
        self.model = mujoco.MjModel.from_xml_path(str(robot.export(folder, format="mjcf")[0]))
        self.model.opt.timestep = PERIOD / self.STEPS
        self.data = mujoco.MjData(self.model)
        mujoco.mj_resetDataKeyframe(self.model, self.data, self.model.key("home").id)
        joints = [self.model.joint(name) for name in robot.actuator_names]
        self._positions = [joint.qposadr[0] for joint in joints]
        self._velocities = [joint.dofadr[0] for joint in joints]
        self._has_velocities = has_velocities
        self._drive_gains = drive_gains
        self.push = 0.0
        """What a hand adds to each actuator's effort."""

    def reading(self):
        position = self.data.qpos[self._positions]
        return [position, self.data.qvel[self._velocities]] if self._has_velocities else [position]

    def advance(self, law):
        effort = law.effort + self.push
        if self._drive_gains:
            stiffness, damping = self._drive_gains
            position, velocity = self.reading()
            effort += stiffness * (law.position - position) + damping * (law.setpoint[1] - velocity)
        self.data.ctrl = effort
        self._step(self.model, self.data, self.STEPS)


def demo_references(robot):
    """Return the robot's demo as (cycles, 3, actuators), and its efforts."""
    motion = robot.solve(robot.demo(rate=1 / PERIOD))
    levels = np.stack([motion.position, motion.velocity, motion.acceleration], axis=1)
    return levels[:, :, driven(robot)], motion.effort


def cycles(seconds, reference=()):
    """Return one reference for so many seconds. By default there is none."""
    return [reference] * round(seconds / PERIOD)
