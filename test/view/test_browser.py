"""The viewer and a film in a real browser, which may ask nothing of any other address."""

import re
import signal
from xml.sax.saxutils import escape

import pytest

import models
from checks import near
from pkm_dynamics.cli.main import main
from viewing import PATIENCE, browser_page, until, viewer

pytest.importorskip("viser")
pytestmark = pytest.mark.runs_nodes

NAME = "a/../<img src=x onerror=document.title=1>{1+1}*b*"
ARROW_TIP = """() => {
  const viewer = window.__viserMutable;
  const name = Object.keys(viewer?.nodeRefFromName ?? {}).findLast(key => key.endsWith("/arrows"));
  const node = viewer?.nodeRefFromName[name];
  if (!node || viewer.nodePoseData[name]?.poseUpdateState !== "updated") return null;
  const length = window.__viserSceneTree.getState()[name].message.props.scale;
  const point = node.localToWorld(node.position.clone().set(0.85 * length, 0, 0));
  point.project(viewer.camera);
  const box = viewer.canvas.getBoundingClientRect();
  return [box.x + box.width * (1 + point.x) / 2, box.y + box.height * (1 - point.y) / 2];
}"""
BODIES = """() => Object.entries(window.__viserMutable?.nodeRefFromName ?? {})
  .filter(([name, node]) => node && /body\\d+$/.test(name))
  .map(([, node]) => node.position.toArray())"""


def slider_values(page):
    return [
        float(thumb.get_attribute("aria-valuenow")) for thumb in page.get_by_role("slider").all()
    ]


def drag_to_the_right(page):
    x, y = page.wait_for_function(ARROW_TIP).json_value()
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 25, y, steps=2)
    page.mouse.up()


def test_a_drag_moves_the_joints_and_a_reload_keeps_the_page(tmp_path):
    model = models.five_bar().set(actuators=[NAME, "right_shoulder"])
    model.xml = [part.replace("left_shoulder", escape(NAME)) for part in model.xml]
    robot = model.write(tmp_path)
    with viewer(robot) as (process, url):
        assert url.startswith("http://127.0.0.1:")
        with browser_page(url) as page:
            pose = page.get_by_text(re.compile(r"^x = .* m, z = -0\.63 m$"))
            page.get_by_text("x = 0 m, z = -0.63 m").wait_for()
            page.get_by_text(f"{NAME} [rad]").wait_for()
            assert slider_values(page)[:2] == [0, 0]
            at_home = until(lambda: page.evaluate(BODIES), "the bodies")

            def has_moved():
                drag_to_the_right(page)  # a press before the first picture misses the arrow
                page.wait_for_timeout(500)
                return float(pose.inner_text().split()[2]) > 0.005

            until(has_moved, "the drag")
            until(lambda: all(slider_values(page)[:2]), "the sliders to follow")
            until(lambda: page.evaluate(BODIES) != at_home, "the links to follow")

            page.get_by_role("button", name="Home").click()
            page.get_by_text("x = 0 m, z = -0.63 m").wait_for()
            page.get_by_role("slider").nth(1).press("End")
            page.get_by_text(re.compile("^Stopped: .* singularity")).wait_for()

            good = robot.read_text()
            robot.write_text(good.replace("platform: tool", "platform: <b>nothing</b>"))
            page.get_by_text(re.compile("<b>nothing</b>.*This is the robot from before")).wait_for()
            assert len(page.evaluate(BODIES)) == len(at_home)
            assert page.locator("img[src=x]").count() == 0
            assert page.locator(".tabler-icon-share").count() == 0

            robot.write_text(good + "joints: {right_shoulder: {effort: 0.125}}\n")
            page.get_by_text("right_shoulder is past its effort limit of").wait_for()
            assert page.get_by_text("This is the robot from before").count() == 0
            until(lambda: len(page.evaluate(BODIES)) == len(at_home), "just the new bodies")
        process.send_signal(signal.SIGINT)
        _, complaints = process.communicate(timeout=PATIENCE)
    assert process.returncode == 130
    assert complaints.endswith("\npkm: interrupted.\n")
    assert "Traceback" not in complaints


def test_a_film_plays_offline(tmp_path):
    """The platform of the five-bar goes from x = 0 to 0.2 m."""
    move = tmp_path / "move.csv"
    move.write_text("t,x,z\n" + "".join(f"{t},{t / 20},-0.5\n" for t in range(5)))
    film = tmp_path / "film.html"
    assert main(["view", "five_bar", str(move), "-o", str(film)]) == 0
    places = set()
    with browser_page(film.as_uri(), 500, 400) as page:
        page.get_by_text(re.compile("^Efforts from .* N·m, over 4 s")).wait_for()

        def has_played():
            elbows = [tuple(place) for place in page.evaluate(BODIES) if place[2] < -0.05]
            places.update(place for place in elbows if place[0] > 0)
            return len(places) >= 3

        until(has_played, "three poses")
    for x, y, z in places:  # the right elbow swings about its shoulder
        near([(x - 0.1) ** 2 + z**2, y], [0.3**2, 0])
