"""The robot file's `readings`: from raw columns to values at the joints."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.fitting.identification.log import read_log
from pkm_dynamics.fitting.readings import Correction, Readings
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.formats.robot_file.reader import read_description
from pkm_dynamics.mechanism.analysis import analyse

PI = np.pi
MASS = '<inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
JOINT = """<link name="{name}_link">{mass}</inertial></link>
<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{name}_link"/>
<origin xyz="0.3 0 0"/><axis xyz="0 0 1"/>{more}</joint>"""


@pytest.fixture
def arm(tmp_path):
    """Return a function from lines of a robot file to an arm with a hinge `a` and a slide `b`."""

    def make(*lines, geared=False):
        stops = '<limit lower="-9" upper="9" effort="9" velocity="9"/>'
        joints = [("a", "continuous", "base", ""), ("b", "prismatic", "a_link", stops)]
        joints += [("gear", "continuous", "base", '<mimic joint="a" multiplier="0.3"/>')] * geared
        body = "".join(
            JOINT.format(name=name, kind=kind, parent=parent, more=more, mass=MASS)
            for name, kind, parent, more in joints
        )
        (tmp_path / "arm.urdf").write_text(f'<robot name="arm"><link name="base"/>{body}</robot>')
        head = "format: 1\nurdf: arm.urdf\nplatform: b_link\nactuators: [a, b]\n"
        drives = "drives: {a: {gear_ratio: -50}, b: {gear_ratio: 200}}\n"
        (tmp_path / "arm.yaml").write_text(head + drives + "\n".join(lines), encoding="utf-8")
        return analyse(read_description(tmp_path / "arm.yaml"))

    return make


@pytest.fixture
def read(arm, tmp_path):
    def read(readings, heading, *numbers, more="", **options):
        """Return the one column of a table, as it is read."""
        (tmp_path / "a.csv").write_text("\n".join([heading, *map(str, numbers)]), encoding="utf-8")
        mechanism = arm(f"readings: {readings}", more, **options)
        reader = Readings(mechanism, ("position", "velocity", "effort"))
        (values,) = reader.read(tmp_path / "a.csv", {}, "A table").values.values()
        return values

    return read


@pytest.mark.parametrize(
    ("readings", "heading", "number", "value"),
    [
        ("{position: {unit: {a: deg}, zero: 10}}", "a.position", 100, PI / 2),
        ("{position: {counts_per_turn: 4096, at_motor: true}}", "a.position [inc]", 51200, -PI / 2),
        ("{position: {unit: rev, at_motor: true}}", "b.position", 10, PI / 10),
        ("{position: {factor: [1, 1e-6], zero: {b: 500}}}", "b.position [counts]", 2500, 0.002),
        ("{position: {column: 'Axis{number}.Pos', factor: -1}}", "axis2.pos (mm)", 3, -0.003),
        ("{position: {column: {a: 'Pos[1] [deg]'}}}", "Pos[1] [deg]", 90, PI / 2),
        ("{velocity: {column: '{name}_n', unit: rpm, at_motor: true}}", "a_n", 1500, -PI),
        ("{effort: {unit: A, factor: 0.2, at_motor: true}}", "b.effort [A]", 3, 120),
        ("{effort: {factor: 0.012, at_motor: true}}", "a.effort [%]", 50, -30),
        # A heading's unit counts once:
        ("{position: {unit: {a: deg}}}", "a.position [deg]", 90, PI / 2),
        ("{position: {factor: 0.017453}}", "a.position [deg]", 90, PI / 2),
        ("{position: {unit: {a: deg}, zero: 90}}", "a.position [rad]", 2, 2 - PI / 2),
        ("{position: {counts_per_turn: {a: 8}, zero: 1}}", "a.position [deg]", 90, PI / 4),
        ("{effort: {unit: Nm, factor: 2}}", "a.effort [mNm]", 500, 1),
    ],
)
def test_a_reading_becomes_the_joints_value(read, readings, heading, number, value):
    near(read(readings, heading, number), [value], 1e-12)


@pytest.mark.parametrize(
    ("readings", "heading", "words"),
    [
        ("{}", "a.effort [A]", r"(?s)torque constant.*\nreadings: {effort: {unit: A, factor: FA"),
        ("{}", "a.effort [%]", r"(?s)rated torque.*{effort: {unit: '%', factor: FACTOR}}$"),
        ("{}", "b.position [counts]", "the m in one 'counts'"),
        ("{effort: {unit: A}}", "a.effort", "State FACTOR"),
        ("{effort: {unit: A, factor: 8}}", "a.effort [mA]", "in one 'mA'"),
        ("{effort: {factor: 8}}", "a.effort [Nm]", "says 'Nm', but .* numbers with no unit"),
        ("{position: {zero: 20}}", "a.position [deg]", "state 'unit: deg'"),
        ("{position: {counts_per_turn: 8}}", "b.position", "b slides"),
        ("{position: {column: Pos}}", "Pos", "cannot be both 'a.position' and 'b.position'"),
        ("{position: {factor: 0}}", "", "line 6: 'factor' cannot be zero"),
        ("{position: {factor: [1]}}", "", "must be a list of 2"),
        ("{position: {zero: {c: 1}}}", "", "cannot have 'c'"),
        ("{position: {offset: 1}}", "", "Write 'zero'"),
        ("{a: {zero: 1}}", "", "Name an actuator in a value"),
        ("{position: {unit: deg, counts_per_turn: 8}}", "", "Leave 'unit' out"),
        ("{time: {factor: -1}}", "", "above zero"),
    ],
)
def test_what_is_unclear_is_refused(read, readings, heading, words):
    with pytest.raises(pkm.PkmError, match=words):
        read(readings, heading, 1)


def test_the_usual_name_stands_in_for_a_column_with_a_warning(read):
    with pytest.warns(pkm.PkmWarning, match="'a.position' .* same factors"):
        near(read("{position: {column: 'q{number}', factor: 2}}", "a.position", 1), [2])


@pytest.mark.parametrize(
    ("more", "angles", "turns"),
    [
        ("", [6.2, 0.1], [-1, 0]),
        ("", [12.5, 12.7], [-2, -2]),
        ("home: {a: 3}", [-3.1, 3.1], [1, 0]),
        ("joints: {a: {lower: -1, upper: 1}}", [6.2, 0.1], [-1, 0]),
        ("joints: {a: {lower: -7, upper: 7}}", [6.2, 6.25], [-1, -1]),
        ("joints: {a: {lower: -0.1, upper: 4}}", [-2.5, 0.1], [1, 0]),  # nearest, but past a stop
        ("joints: {a: {lower: -5, upper: 5}}", [-1, 1, 3, 4], [0, 0, 0, 0]),
        ("", [0, 4, 8], [0, 0, 0]),  # this encoder counts its turns
    ],
)
def test_a_reading_counts_in_the_turn_nearest_to_home(read, more, angles, turns):
    near(read("{}", "a.position", *angles, more=more), np.add(angles, 2 * PI * np.array(turns)))


def test_geared_readings_keep_their_turns(read):
    near(read("{}", "a.position", 6.2, 0.1, geared=True), [6.2, 0.1])
    near(read("{position: {at_motor: true}}", "a.position", -310, -5), [6.2, 0.1])
    near(read("{}", "b.position", 6.2, 0.1), [6.2, 0.1])


LOG_READINGS = """readings:
  time: {column: Cycle, factor: 0.002}
  position: {column: "P{number}", unit: [deg, mm], zero: {a: 10}}
  effort: {column: "I{number}", factor: 0.5, at_motor: true}"""


def test_tables_dicts_and_saved_robots_read_alike(arm, tmp_path):
    columns = {"Cycle": [7, 8], "P1": [10, 100], "P2": [1, 2], "I1": [1, 2], "I2": [3, 4]}
    (tmp_path / "log.csv").write_text("Cycle,P1,P2,I1,I2\n7,10,1,1,3\n8,100,2,2,4\n")
    mechanism = arm(LOG_READINGS)
    saved, _ = save_robot(mechanism.description, tmp_path / "fit", {})
    assert "factor: 0.5" in saved.read_text()
    for robot in (mechanism, analyse(read_description(saved))):
        for given in (columns, tmp_path / "log.csv"):
            log = read_log(robot, given, None)
            near(np.diff(log.t), [0.002])
            near(log.position, [[0, 0.001], [PI / 2, 0.002]])
            near(log.effort, [[-25, 300], [-50, 400]])


@pytest.mark.parametrize(
    ("readings", "unit", "correction", "line"),
    [
        ("{}", "", (1, -0.4), "{position: {zero: {a: 0.4}}}"),
        ("{}", "", (PI / 180, 0), "{position: {unit: {a: deg}}}"),
        ("{}", "", (-1 / 50, 0), "{position: {at_motor: {a: true}}}"),
        (
            "{}",
            "deg",
            (-1, PI / 4),
            "{position: {unit: {a: deg}, factor: {a: -1.0}, zero: {a: 45.0}}}",
        ),
        ("{position: {factor: 2}}", "", (1.5, 0), "{position: {factor: {a: 3.0, b: 2.0}}}"),
    ],
)
def test_the_advised_line_makes_the_correction(arm, read, readings, unit, correction, line):
    heading = f"a.position [{unit}]" if unit else "a.position"
    before = read(readings, heading, 0.5)
    reader = Readings(arm(f"readings: {readings}"))
    advice = reader.advice({"a.position": Correction(*correction)}, {"a.position": unit})
    assert advice.endswith(f"\nreadings: {line}")
    near(read(line, heading, 0.5), correction[0] * before + correction[1])


def test_a_folder_of_tables_with_no_times(arm, tmp_path):
    mechanism = arm(
        "readings:\n  time: {period: 0.5}",
        "  position: {file: q.csv, column: 'J{number}'}",
        "  effort: {file: u.csv, column: 'J{number}', factor: 2}",
    )
    (tmp_path / "q.csv").write_text("J1,J2\n0.1,0.2\n0.3,0.4\n")
    (tmp_path / "u.csv").write_text("J1,J2\n1,2\n3,4\n")
    log = read_log(mechanism, tmp_path, None)
    near(np.c_[log.t, log.position, log.effort], [[0, 0.1, 0.2, 2, 4], [0.5, 0.3, 0.4, 6, 8]])
    (tmp_path / "u.csv").write_text("J1,J2\n" + "1,2\n" * 4)
    with pytest.raises(pkm.InputError, match="2 and 4 rows"):
        read_log(mechanism, tmp_path, None)


def test_velocities_and_motor_turns_are_checked(arm):
    t = np.arange(50) / 100
    log = {"t": t, "a.effort": t, "b.effort": t, "a.position": 2 * t, "b.position": t}
    mechanism = arm("readings: {velocity: {unit: {a: rpm}}}")
    read_log(mechanism, {**log, "a.velocity": np.full(50, 60 / PI)}, None)
    with pytest.warns(pkm.PkmWarning, match="actuator a change 2 times as fast"):
        read_log(mechanism, {**log, "a.velocity": np.full(50, 30 / PI)}, None)
    with pytest.raises(pkm.InputError, match="a's motor wraps"):
        wrapped = {**log, "a.position": 40 * t % (2 * PI)}
        read_log(arm("readings: {position: {at_motor: true}}"), wrapped, None)


def test_a_log_with_other_headings_is_told_of_the_key(arm):
    with pytest.raises(pkm.InputError, match=r"(?s)It has 'P1'.*\nreadings: {position: {column"):
        read_log(arm(), {"t": [0], "P1": [0]}, None)
