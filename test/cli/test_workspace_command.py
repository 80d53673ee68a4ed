"""`pkm workspace`: its report, its flags and its picture."""

import re

import limited
import numpy as np
import pytest

import linkages
import pkm_dynamics as pkm
import spaces
from checks import compiled_of
from pkm_dynamics.cli.main import main
from pkm_dynamics.cli.workspace_picture import draw_slice
from pkm_dynamics.inspection.workspace.slices import explore_slice
from pkm_dynamics.inspection.workspace.survey import Survey

pytestmark = pytest.mark.compiled


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(["workspace", *line.split()])
        printed = capsys.readouterr()
        return status, " ".join((printed.err if status else printed.out).split())

    return run


def survey_of(robot):
    return Survey(compiled_of(robot), 0.0, np.full(len(robot.actuator_names), 1e-4), None)


def test_the_report_has_the_numbers_of_the_library(run, robots):
    space = robots("five_bar").workspace(step=np.radians(0.01), load=pkm.Load(3.0))
    status, text = run("five_bar --step 0.01deg --payload 3 --resolution 21")
    assert status == 0
    assert f"the usable area in x, z is {space.volume:.3g} m²" in text
    assert f"Largest disc: radius {space.cylinder.radius:.4g} m" in text
    assert f"one encoder step [mm] {1e3 * space.at_home['resolution']:.3g}" in text
    assert f"acceleration from rest [m/s²] {space.at_home['acceleration']:.3g}" in text
    assert re.search(r"workspace.png: \d+ of 441 cells can be reached", text)


def test_the_slice_is_where_both_arms_reach_within_their_limits(robots):
    found = explore_slice(survey_of(robots("five_bar")), np.array([0.0, -0.6]), [0, 1], 61)
    cells = np.stack(np.meshgrid(*found.grid), axis=-1).reshape(-1, 2)
    is_usable = spaces.joined_to([0, -0.5], spaces.five_bar, [-0.75] * 2, [0.75] * 2)(cells)
    is_low = cells[:, 1] < 0  # higher up, the two tips get thinner than a cell
    assert np.array_equal(found.usable.ravel()[is_low], is_usable[is_low])
    assert not (found.usable.ravel() & ~is_usable).any()
    assert {found.causes[cause].kind for cause in found.boundary.causes} == {"reach", "limit"}
    assert found.usable.any(axis=0).mean() > 0.9


def test_a_slice_whose_centre_is_out_of_reach_shows_all_its_parts(robots):
    found = explore_slice(survey_of(robots("delta")), np.array([0.0, 0.0, -0.6]), [0, 1], 41)
    x, y = np.meshgrid(*found.grid)
    cells = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, -0.6)])
    assert not found.usable[20, 20]
    assert np.array_equal(found.usable.ravel(), spaces.delta(cells))


@pytest.mark.parametrize(("name", "axes"), [("five_bar", [0, 1]), ("stewart", [2, 3])])
def test_no_text_is_clipped(robots, name, axes):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    survey = survey_of(robots(name))
    mechanism = survey.walker.mechanism
    found = explore_slice(survey, survey.walker.coordinates(survey.walker.home)[0], axes, 21)
    figure = draw_slice(mechanism, survey.result(), found)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    drawn = figure.get_tightbbox(canvas.get_renderer())
    assert (drawn.min >= 0).all()
    assert (drawn.max <= figure.get_size_inches()).all()


def test_an_unbounded_space_names_the_slides_to_limit(run, tmp_path):
    limited.gantry(tmp_path, lower=-1e9, upper=1e9)
    status, text = run("model.yaml --resolution 21")
    assert status == 0
    assert "is unbounded. No limit ends the travel of slides along, across." in text
    assert "No map of speed. No velocity limit is known" in text


def test_a_robot_with_one_freedom_gets_a_range_and_a_picture(run, tmp_path):
    status, text = run(str(linkages.crank_rocker().write(tmp_path)))
    assert status == 0
    assert "the usable range in" in text
    assert (tmp_path / "workspace.png").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("stewart --tilt 15", "is 859°"),
        ("stewart --tilt 100deg", "is 100°, and the most"),
        ("stewart --tilt 15mm", "'mm' is no unit of angle"),
        ("stewart --tilt nan", "must be finite"),
        ("five_bar --step 5um", "'um' is no unit of angle"),
        ("five_bar --step 1 2 3", "one for each of 2"),
        ("five_bar --at z=-500", "write -500mm"),
        ("five_bar --axes x x", "two different"),
        ("five_bar --resolution 100000", "between 5 and 1000"),
        ("delta --at y=1500mm", "No pose of the slice through x = 0 m, y = 1.5 m"),
    ],
)
def test_refusals(run, tmp_path, line, message):
    status, text = run(line)
    assert status == 1
    assert message in text
    assert not list(tmp_path.iterdir())
