"""`pkm init`, on known robots that are written as other authors would write them."""

import numpy as np
import pytest
from drafts import init, working
from rewriting import HABITS, Rewriting

import linkages
import models
import pkm_dynamics as pkm
from models import X, Y, Z
from pkm_dynamics.files import replacing
from pkm_dynamics.solver.compiled_robot import load_mechanism

pytestmark = pytest.mark.filterwarnings("ignore::pkm_dynamics.PkmWarning")

SAMPLE = [
    (models.five_bar, "cad_names shuffled no_actuators sensors no_inertials bare_frames"),
    (models.five_bar, "cad_names all_driven wrist virtual_base own_zero wide_limits"),
    (models.rps, "cad_names no_actuators tilted floating gripper"),
    (lambda: models.planar(3), "cad_names no_actuators bare_frames"),
    (linkages.ankle, "cad_names shuffled sensors unassembled recut"),
    (linkages.arm, "cad_names no_actuators zero_limits recut"),
]


def drafted(model, folder):
    model.write(folder)
    path, said = init(folder / "robot.urdf", folder / "draft.yaml")
    return load_mechanism(path), said


def test_the_sample_has_every_habit():
    assert {habit for _, habits in SAMPLE for habit in habits.split()} == set(HABITS)


@pytest.mark.parametrize(("make", "habits"), SAMPLE)
def test_a_draft_does_not_depend_on_how_the_model_is_written(tmp_path, make, habits):
    true = load_mechanism(make().write(tmp_path))
    rewriting = Rewriting(true, habits.split(), seed=0)
    (tmp_path / "other.urdf").write_text(rewriting.urdf())
    mechanism = load_mechanism(init(tmp_path / "other.urdf", tmp_path / "draft.yaml")[0])

    has_wrist = "wrist" in habits
    platforms = ["swivel"] if has_wrist else [true.description.platform]
    if make is models.five_bar and not has_wrist:
        platforms.append("right_forearm")  # the tip is on both forearms
    actuators = working(true) | ({"swivel_joint"} if has_wrist else set())
    body = mechanism.linkage.body
    assert body[mechanism.description.platform] in {body[rewriting.name(p)] for p in platforms}
    assert working(mechanism) == set(map(rewriting.name, actuators))
    assert mechanism.mobility.freedoms == true.mobility.freedoms + has_wrist


def test_a_sensor_on_a_crank_does_not_silence_the_other_readings(tmp_path):
    m = linkages.crank_rocker()
    m.frame("imu", "crank", 0.1 * X + 0.05 * Z)
    m.xml = [line.replace('"motor"', '"first"').replace('"coupler"', '"bar"') for line in m.xml]
    _, said = drafted(m, tmp_path)
    assert "could be bar as well as crank" in said


def test_a_bracket_on_a_crank_does_not_silence_the_other_actuator(tmp_path):
    m = linkages.crank_rocker()
    m.frame("bracket", "crank", 0.1 * X + 0.05 * Z)
    m.frame("tool", "coupler", 0.2 * X + 0.4 * Z)
    m.xml = [line.replace('"motor"', '"first"') for line in m.xml]
    _, said = drafted(m, tmp_path)
    assert "first could be driven in place of foot" in said


def test_a_driven_crank_moves_its_piston(tmp_path):
    m = models.Model()
    m.joint("first", "base", "crank", 0 * X, Y, to=0.1 * Z)
    m.joint("pin", "crank", "rod", 0.1 * Z, Y, to=0.3 * X)
    m.joint("guide", "base", "piston", 0.3 * X, X, "prismatic", to=0.3 * X)
    m.loop("wrist", "revolute", "rod", "piston", 0.3 * X, Y)
    m.xml.append('<transmission name="t"><joint name="first"/></transmission>')
    mechanism, _ = drafted(m, tmp_path)
    assert mechanism.description.platform == "piston"
    assert mechanism.platform.task == ("x",)


def test_a_table_on_a_pivot_gets_two_angles_wherever_its_frame_is(tmp_path):
    m = models.Model()
    m.joint("pitch", "base", "cross", 0.2 * Z, Y, mass=0)
    m.joint("roll", "cross", "table", 0.2 * Z, X, to=0.2 * Z)
    m.frame("platform", "table", [0.2, 0.2, 0.21])
    for leg, out, axis in (("a", X, Y), ("b", Y, X)):
        top = 0.15 * out + 0.2 * Z
        m.joint(f"motor_{leg}", "base", f"crank_{leg}", 0.1 * out, axis, to=0.15 * out)
        m.ball(f"knee_{leg}", f"crank_{leg}", f"rod_{leg}", 0.15 * out, (X, Y, Z), to=top)
        m.loop(f"head_{leg}", "spherical", f"rod_{leg}", "table", top)
    assert drafted(m, tmp_path)[0].platform.task == ("roll", "pitch")


def test_a_free_rod_between_two_connects_acts_as_one_on_a_ball(tmp_path):
    geom = '<geom type="capsule" size="0.01" fromto="0 0 0 0.3 0.05 -0.1"/>'
    ends = '<site name="top"/><site name="end" pos="0.3 0.05 -0.1"/>'
    rods = {
        "free": (
            "",
            f'<body pos="0 0 0.1"><freejoint/>{geom}{ends}</body>',
            '<connect site1="pin" site2="top"/>',
        ),
        "hung": (f'<body pos="0 0 0.1"><joint type="ball"/>{geom}{ends}</body>', "", ""),
    }
    efforts = []
    for name, (on_crank, on_world, connect) in rods.items():
        (tmp_path / f"{name}.xml").write_text(
            '<mujoco><worldbody><body name="crank"><joint name="motor" axis="0 1 0"/>'
            f'<geom size="0.02" pos="0 0 0.05"/><site name="pin" pos="0 0 0.1"/>{on_crank}</body>'
            f'{on_world}<body name="piston" pos="0.3 0.05 0"><joint type="slide" axis="1 0 0"/>'
            '<geom size="0.03"/><site name="eye"/></body></worldbody>'
            f'<equality>{connect}<connect site1="end" site2="eye"/></equality>'
            '<actuator><motor joint="motor"/></actuator></mujoco>'
        )
        robot = pkm.load(init(tmp_path / f"{name}.xml", tmp_path / f"{name}.yaml")[0])
        assert list(robot.task) == ["x"]
        efforts.append(robot.solve(robot.demo(10)).effort)
    np.testing.assert_allclose(*efforts, atol=1e-9)


def test_a_timeout_of_the_caller_is_not_taken_for_a_failed_write(tmp_path):
    with pytest.raises(TimeoutError), replacing(tmp_path / "draft.yaml"):
        raise TimeoutError
    assert list(tmp_path.iterdir()) == []
