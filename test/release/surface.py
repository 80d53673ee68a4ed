"""The public surface, as a map from each subject to the facts that users may rely on.

An addition only adds facts. The exception is "requires ...", which takes a freedom away.
"""

import argparse
import ast
import inspect
import re
import runpy
import tempfile
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import casadi as ca
import numpy as np

import pkm_dynamics as pkm
from release import stored

ROOT = Path(pkm.__file__).parents[1]
PROTOCOLS = ("__len__", "__getitem__", "__iter__")
KINDS = (bool, int, float, str, tuple, list, dict)


def broken(released, present):
    """Return each released promise that `present` does not keep."""
    faults = []
    for subject, facts in released.items():
        if subject not in present:
            faults.append(f"{subject} is gone")
            continue
        for fact in sorted(set(facts) ^ set(present[subject])):
            if fact in facts and not fact.startswith("requires "):
                faults.append(f"{subject} lost: {fact}")
            if fact not in facts and fact.startswith("requires "):
                faults.append(f"{subject} now {fact}")
    return faults


def arguments(function):
    facts = []
    for place, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        kind = argument.kind
        if kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            facts.append(kind.description)
            continue
        if kind != argument.KEYWORD_ONLY:
            facts.append(f"{name} at {place}")
        if kind != argument.POSITIONAL_ONLY:
            facts.append(f"{name} by name")
        required = argument.default is argument.empty
        facts.append(f"requires {name}" if required else f"{name}={argument.default!r}")
    return facts


def returned_objects():
    """Return one of each kind of object that a user can come by."""
    robot = pkm.load("irsbot2")
    motion = robot.solve(robot.demo(), load=pkm.Load(mass=200))
    terms = robot.terms()
    return {
        "robot": robot,
        "trajectory": robot.demo(),
        "motion": motion,
        "state": motion[0],
        "load": motion.load,
        "conditioning": motion.conditioning,
        "stream": robot.stream(),
        "simulator": robot.simulator(),
        "violation": robot.violations(motion)[0],
        "posture": robot.forward_kinematics([0, 0]),
        "reaction": robot.reactions(motion, 0)["limb1_joint1"],
        "history": robot.iterate([0, -0.9]),
        "terms": terms,
        "limb": terms.limbs[0],
        "loop": terms.limbs[0].loops[0],
        "functions": robot.functions,
        "refusal": pkm.PoseError("out of reach"),
    }


def fitted_objects():
    """Return the results of the fits, and the objects within them."""
    calibration = stored.calibration()
    return {
        "identification": stored.identification(),
        "calibration": calibration,
        "change": calibration.changes[0],
        "undetermined": calibration.undetermined,
    }


def kind_facts(name, value):
    if isinstance(value, np.ndarray):
        return [f"{name} is an array of {value.ndim} axes"]
    return [f"{name} is a {kind.__name__}" for kind in KINDS if isinstance(value, kind)]


def member_facts(member):
    if isinstance(member, ca.Function):
        inputs = [f"input {i} is {name}" for i, name in enumerate(member.name_in())]
        outputs = [f"output {i} is {name}" for i, name in enumerate(member.name_out())]
        return inputs + outputs + [f"requires {name}" for name in member.name_in()]
    return arguments(member) if inspect.ismethod(member) else []


def python():
    surface = {"pkm": [*pkm.__all__, *{"__version__"} & set(dir(pkm))]}
    for name in ("load", "init", "shipped_robots", "Load", "Trajectory", "PoseError"):
        surface[f"pkm.{name}()"] = arguments(getattr(pkm, name))
    for name in ("PkmError", "InputError", "ModelError", "PoseError", "PkmWarning"):
        surface[f"pkm.{name}"] = [f"is a {base.__name__}" for base in getattr(pkm, name).mro()]
    surface["shipped robots"] = pkm.shipped_robots()
    surface["columns of a plan"] = list(stored.planned("path_angles.csv").columns)
    surface["columns of an excitation"] = list(stored.excitation().columns)
    surface["identified parameters"] = list(stored.identification().parameters)
    surface["calibrated zeros"] = list(stored.calibration().zeros)
    for label, thing in (returned_objects() | fitted_objects()).items():
        inherited = [n for base in (Exception, tuple) if isinstance(thing, base) for n in dir(base)]
        names = [n for n in dir(thing) if not n.startswith("_") and n not in inherited]
        surface[label] = names + [name for name in PROTOCOLS if hasattr(thing, name)]
        if isinstance(thing, tuple):
            surface[label].append(f"unpacks to {' '.join(thing._fields)}")
        for name in names:
            attribute = getattr(type(thing), name, None)
            if isinstance(attribute, property) and attribute.fset:
                surface[label].append(f"{name} can be set")
            surface[label] += kind_facts(name, getattr(thing, name))
            if facts := member_facts(getattr(thing, name)):
                surface[f"{label}.{name}()"] = facts
    return surface


def console_scripts():
    """Return each script's target, as setup.py declares it."""
    with mock.patch("setuptools.setup") as setup:
        runpy.run_path(str(ROOT / "setup.py"))
    lines = setup.call_args.kwargs["entry_points"]["console_scripts"]
    return dict(line.split(" = ") for line in lines)


def parser_facts(command, parser):
    facts, positionals = [], 0
    for action in parser._actions:  # noqa: SLF001 (argparse has no public way to list them)
        if isinstance(action.choices, dict):
            for name, subparser in action.choices.items():
                yield from parser_facts(f"{command} {name}", subparser)
            continue
        positionals += not action.option_strings
        names = action.option_strings or [f"argument {positionals}"]
        for name in names:
            facts.append(f"{name} takes {1 if action.nargs is None else action.nargs}")
        name = names[0]
        facts += [f"{name} {choice}" for choice in action.choices or ()]
        if action.required:
            facts.append(f"requires {name}")
        elif action.default != argparse.SUPPRESS:
            facts.append(f"{name}={action.default}")
    yield command, facts


def command_line():
    targets = {name: target.split(":") for name, target in console_scripts().items()}
    module, function = targets["pkm"]
    spy = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with spy as parse_args, suppress(SystemExit):
        getattr(import_module(module), function)([])
    parser = parse_args.call_args.args[0]
    scripts = [name for name, (module, _) in targets.items() if find_spec(module)]
    return {"console scripts": scripts, **dict(parser_facts("pkm", parser))}


def launch_arguments(tree, shared):
    """Yield each `name: (default, description)` in `tree`, and in what it uses of `shared`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id in shared:
            yield from launch_arguments(shared.pop(node.id), shared)
        if isinstance(node, ast.Dict):
            for key, value in zip(node.keys, node.values, strict=True):
                if isinstance(value, ast.Tuple):
                    yield f"{ast.literal_eval(key)}:={ast.literal_eval(value)[0]}"


def launch_files():
    """Read the arguments from the source, since launch_ros has no wheel."""
    shared = {}
    for node in ast.parse((ROOT / "pkm_dynamics/ros/launching.py").read_text("utf-8")).body:
        if isinstance(node, ast.Assign):
            shared[ast.unparse(node.targets[0])] = node
        elif isinstance(node, ast.FunctionDef):
            shared[node.name] = node
    return {
        file.name: sorted(launch_arguments(ast.parse(file.read_text("utf-8")), dict(shared)))
        for file in sorted(ROOT.glob("launch/*.launch.py"))
    }


def exported_c():
    with tempfile.TemporaryDirectory() as folder:
        files = pkm.load("irsbot2").export(folder)
        header = files[0].read_text("utf-8")
    header = " ".join(re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL).split())
    surface = {
        "files": [file.name for file in files],
        "macros": re.findall(r"#define (\w+ \d+)", header),
        "constants": re.findall(r"extern (const [^;]*);", header),
        "functions": re.findall(r"\w+ \w+\([^)]*\)", header),
    }
    for kind, body, name in re.findall(r"typedef (enum|struct) {(.*?)} (\w+);", header):
        if kind == "enum":
            surface[name] = re.findall(r"\w+ = \d+", body)
        else:
            fields = re.findall(r"(\w+) ([^;]*);", body)
            members = [f"{of} {member}" for of, line in fields for member in line.split(", ")]
            surface[name] = [f"{member} at {i}" for i, member in enumerate(members)]
    return surface


PARTS = {part.__name__: part for part in (python, command_line, launch_files, exported_c)}
