"""What release 34c3058 offered is still there, and its files give the efforts that it gave."""

from contextlib import suppress

import pytest
import yaml

from checks import near
from release.record import DATA, demo_efforts, table_efforts
from release.surface import PARTS, arguments, broken

RELEASED = yaml.safe_load((DATA / "surface.yaml").read_text())
EFFORTS = yaml.safe_load((DATA / "efforts.yaml").read_text())


@pytest.mark.parametrize("part", PARTS)
def test_the_released_surface_stays(part):
    assert broken(RELEASED[part], PARTS[part]()) == []


def test_the_released_topics_services_and_parameters_stay(rig):
    from release import graph

    nodes = graph.start_nodes(rig)
    parameters = {node: graph.parameters(rig, node) for node in nodes}
    assert broken(RELEASED["parameters"], parameters) == []

    def missing():
        return broken(RELEASED["connections"], graph.connections(rig, nodes))

    with suppress(TimeoutError):  # the assertion says more
        rig.until(lambda: not missing(), "discovery", timeout=30)
    assert missing() == []


@pytest.mark.parametrize("name", EFFORTS["demos"])
def test_released_robot_files_give_the_same_efforts(name):
    near(demo_efforts(name), EFFORTS["demos"][name], 1e-8)


@pytest.mark.parametrize("name", EFFORTS["tables"])
def test_released_tables_give_the_same_efforts(name):
    near(table_efforts(name), EFFORTS["tables"][name], 1e-8)


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: 0, False),
        (lambda a=0, b=1, c=2: 0, False),
        (lambda a, b=1: 0, True),
        (lambda a, new=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, /, b=1, *, c=2: 0, True),
        (lambda a, b=3, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, new: 0, True),
    ],
)
def test_a_break_is_told_from_an_addition(changed, breaks):
    released = {"f": arguments(lambda a, b=1, *, c=2: 0)}
    assert bool(broken(released, {"f": arguments(changed), "g": []})) == breaks
