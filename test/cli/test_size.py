"""`pkm size`, from sums by hand to the whole way from a Delta's lengths to its motors."""

import re
import shlex
import shutil

import numpy as np
import pytest
import yaml
from motorised import MASS, write_slide

import pkm_dynamics as pkm
from checks import ROOT, near
from pkm_dynamics.cli.main import main

MOTORS = "name,rated torque [N·m],peak torque [N·m],max speed [rpm],rotor inertia [g·cm²]\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """It has one swing of a slide, in rows that are 40 times as dense at one end."""
    monkeypatch.chdir(tmp_path)
    t = (np.geomspace(1, 40, 1500) - 1) / 39 * 2 * np.pi
    pkm.Trajectory(t, z=np.sin(t), vz=np.cos(t), az=-np.sin(t)).to_csv("swing.csv")
    return tmp_path


@pytest.fixture
def run(capsys):
    def command(line, warns=False):
        assert main(shlex.split(line)) == 0
        printed = capsys.readouterr()
        assert bool(printed.err) == warns, printed.err
        return printed.out

    return command


def numbers(report, label):
    """Return the numbers of all lines that begin with the label."""
    lines = " ".join(re.findall(rf"^{label} (.*)", report, re.MULTILINE))
    return [float(number) for number in re.findall(r"-?\d[\d.]*(?:e[-+]\d+)?", lines)]


def pasted(report):
    return yaml.safe_load(report[report.index("\ndrives:\n") :])["drives"]


def test_a_screw_by_hand(folder, run):
    drive = {"gear_ratio": -100, "rotor_inertia": 1e-4, "efficiency": 0.8}
    report = run(f"size {write_slide(folder, drive)} swing.csv --payload 1 --plot")
    # The drive pushes for half the time, and brakes for the rest. Its rotor is like 1 kg.
    pushing = (MASS + 1) / 0.8 + 1
    braking = (MASS + 1) * 0.8 + 1
    rms = np.sqrt((pushing**2 + braking**2) / 4)
    at_motor = [-100, pushing / 100, rms / 100, 100, 3000 / np.pi]
    expected = [*at_motor, pushing / 2, 2 * braking / 2, 3e-4, 3]
    *figures, best = numbers(report, "slide")
    np.testing.assert_allclose(figures, expected, rtol=1e-3)
    assert best == pytest.approx(np.sqrt(np.sqrt((3.75**2 + 2.4**2) / 2) / 1e-4), rel=5e-3)
    assert "state rated_torque, torque_curve" in report
    assert (folder / "swing_size.png").stat().st_size > 10_000


def test_with_no_drives_it_says_what_to_state(folder, run):
    file = write_slide(folder, {})
    report = run(f"size {file} swing.csv -o bare.svg")
    assert re.search(r"slide +1 +2 N +1.4142 N +1 m/s", report)
    example = yaml.safe_load(re.search(r"drives: .*", report)[0])["drives"]["slide"]
    assert "ratios that work" in run(f"size {write_slide(folder, example)} swing.csv")
    (folder / "still.csv").write_text("t,z\n0,0.1\n")
    (folder / "motors.csv").write_text(f"{MOTORS}A,1,3,3000,10\n")
    assert "does not move" in run(f"size {file} still.csv --motors motors.csv --plot")


def test_a_stated_motor_that_fails_is_told_its_ratios(folder, run):
    drive = {"gear_ratio": 10, "rotor_inertia": 1e-4, "torque_curve": [[0, 0.03], [500, 0.03]]}
    report = run(f"size {write_slide(folder, drive)} swing.csv --plot", warns=True)
    found = re.search(r"slide +670.0% +- +2.0% +fails +(\S+) to (\S+) +141$", report, re.MULTILINE)
    near([float(found[1]), float(found[2])], [100, 200], 1e-3)  # 2 / N + N / 10⁴ = 0.03


def test_the_ranking_gives_reasons_and_lines_that_pass(folder, run):
    rows = ["big,1,3,3000,1000", "'1e3: #$x$',0.03,0.1,3000,1000", "weak,0.024,0.025,3000,1000"]
    rows += ["hot,0.015,0.1,3000,1000", "slow,0.03,0.1,100,1000"]
    (folder / "motors.csv").write_text(MOTORS + "\n".join(rows))
    file = write_slide(folder, {"gear_ratio": -20, "efficiency": 0.9}, effort=3)
    report = run(f"size {file} swing.csv --motors motors.csv --plot")
    order = re.findall(r"^(\S.*?) +(works|fails) +\d", report, re.MULTILINE)
    assert order[:2] == [("'1e3: #$x$'", "works"), ("big", "works")]
    assert re.search(r"^weak fails .*: its peak torque is [^;]*$", report, re.MULTILINE)
    assert re.search(
        r"^hot fails .*: its RMS torque is 0.02\d+ N·m.* 0.015.$", report, re.MULTILINE
    )
    assert re.search(r"^slow fails .* would pass its top speed", report, re.MULTILINE)
    assert "At the stated gear_ratio of 20, these work: big." in report

    drive = pasted(report)["slide"]
    assert drive["gear_ratio"] == pytest.approx(-141, abs=2) and drive["efficiency"] == 0.9
    raised = yaml.safe_load(re.search(r"joints:\n.*", report)[0])["joints"]["slide"]
    run(f"solve {write_slide(folder, drive, effort=3)} swing.csv -o out.csv", warns=True)
    solved = run(f"solve {write_slide(folder, drive, **raised)} swing.csv -o out.csv")
    assert re.search(r"takes (\S+) of", solved)[1] == re.search(r"works +\S+ +(\S+)", report)[1]


def test_the_picture_replaces_no_input(folder, capsys):
    (folder / "motors.png").write_text(f"{MOTORS}A,1,3,3000,10\n")
    line = f"size {write_slide(folder, {})} swing.csv --motors motors.png --plot motors.png"
    assert main(line.split()) == 1
    assert "is an input" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(4))
def test_random_paths_and_curves_through_plan_solve_and_size(folder, run, seed):
    random = np.random.default_rng(seed)
    speeds = np.r_[0, np.cumsum(random.uniform(5, 60, 6))]
    torques = np.linspace(1, 0.3, 7) * random.choice([1, 0.8, 0.4], 7)
    drive = {
        "gear_ratio": float(random.choice([-60, 90])),
        "rotor_inertia": 1e-4,
        "efficiency": 0.85,
        "rated_torque": 0.3,
        "torque_curve": np.column_stack([speeds, torques]).tolist(),
    }
    file = write_slide(folder, drive, gravity=3, friction=1)
    np.savetxt("path.csv", random.uniform(-0.4, 0.4, 3), header="z")
    planned = run(f"plan {file} path.csv -o move.csv --rate 5000")
    run(f"solve {file} move.csv -o out.csv")
    curve, rating = re.search(r"slide +(\S+)% +(\S+)%", run(f"size {file} move.csv")).groups()
    assert 99 < float(curve) <= 100
    assert float(rating) == pytest.approx(float(re.search(r"takes (\S+)%", planned)[1]), abs=0.3)


def test_the_manual_leads_from_four_lengths_to_a_motor(folder, run):
    page = (ROOT / "docs/tutorials/design-a-delta.md").read_text(encoding="utf-8")
    path, motors = re.findall(r"```csv\n(.*?)```", page, re.DOTALL)[:2]
    (folder / "path.csv").write_text(path)
    (folder / "motors.csv").write_text(motors, encoding="utf-8")
    commands = re.findall(r"^pkm (.*)", page, re.M)[:5]
    assert [line.split()[0] for line in commands] == ["new", "workspace", "plan", "solve", "size"]
    *_, report = map(run, commands)
    assert re.search(r"Choice: .*", report)[0] in page
    shutil.copy(ROOT / "config/made_up_motors.csv", "motors.csv")
    assert "Choice: Made-up 100 W, with a gear ratio of 37.8." in run(commands[4])

    with (folder / "my_delta/robot.yaml").open("a", encoding="utf-8") as file:
        file.write(report[report.index("\ndrives:\n") :])
    run("solve my_delta/robot.yaml move.csv --payload 0.5 -o out.csv")
    assert "needs no pause" in run(commands[2])
