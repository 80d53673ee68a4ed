"""The URDF that RViz gets."""

from xml.etree import ElementTree

import pinocchio as pin
import pytest

from pkm_dynamics.formats.urdf.drawable import drawable

STL = bytes(80) + (1).to_bytes(4, "little") + bytes(50)
FILES = {
    "good.STL": STL,
    "cut.stl": STL[:-9],
    "empty.dae": b"",
    "part.step": b"ISO-10303-21;",
    "large.obj": b"version https://git-lfs.github.com/spec/v1\n",
    "wood.png": b"\x89PNG",
}


def shape(tag, geometry, more=""):
    return f"<{tag}><geometry>{geometry}</geometry>{more}</{tag}>"


def mesh(address, tag="visual", more=""):
    return shape(tag, f'<mesh filename="{address}"/>', more)


@pytest.fixture
def shown(read, tmp_path):
    """Return a function from a link's contents to that link as it is drawn, and the `Drawable`."""
    for name, data in FILES.items():
        (tmp_path / name).write_bytes(data)

    def shown(link, more=""):
        urdf = read(
            f"""<robot name="arm">{more}<link name="a">{mesh("good.STL")}</link>
            <link name="b">{link}</link>
            <joint name="j" type="continuous"><parent link="a"/><child link="b"/></joint></robot>"""
        ).urdf
        result = drawable(urdf, tmp_path)
        assert pin.buildModelFromXML(result.xml).nv == 1  # urdfdom reads it
        robot = ElementTree.fromstring(result.xml)
        assert robot.find("link[@name='a']//mesh").get("filename").endswith("good.STL")
        assert all(visual.find("material") is not None for visual in robot.iter("visual"))
        return robot.find("link[@name='b']"), result

    return shown


def kinds(link):
    return [geometry.tag for geometry in link.findall("visual/geometry/*")]


@pytest.mark.parametrize(
    ("address", "reason"),
    [
        ("package://absent/gone.stl", "not found"),
        ("file:///absent/gone.stl", "not found"),
        ("meshes/gone.stl", "not found"),
        ("model://absent/gone.stl", "not found"),
        ("cut.stl", "damaged"),
        ("empty.dae", "empty"),
        ("part.step", "type"),
        ("large.obj", "LFS"),
    ],
)
def test_a_mesh_that_rviz_cannot_read_gives_way_to_sticks_and_is_named_once(shown, address, reason):
    link, result = shown(mesh(address) + mesh(address, "collision"))
    assert link.find(".//mesh") is None
    assert kinds(link) == ["sphere"]
    assert result.warning.count(address.rpartition("/")[2]) == 1
    assert reason in result.warning


def test_a_link_keeps_its_other_visuals_or_else_shows_its_collision_shapes(shown):
    box = '<box size="1 2 3"/>'
    assert kinds(shown(mesh("gone.stl") + shape("visual", box))[0]) == ["box"]
    assert kinds(shown(mesh("gone.stl") + shape("collision", box))[0]) == ["box"]
    assert kinds(shown(shape("visual", "<box/>"))[0]) == ["sphere"]
    assert kinds(shown(shape("collision", box))[0]) == []


def test_a_missing_texture_gives_way_to_a_colour(shown):
    materials = "".join(
        f'<material name="{name}"><texture filename="{name}.png"/></material>'
        for name in ("wood", "gone")
    )
    visuals = (mesh("good.STL", more=f'<material name="{name}"/>') for name in ("wood", "gone"))
    link, result = shown("".join(visuals), materials)
    assert "wood.png" in result.xml
    assert "gone.png" not in result.xml
    assert "gone.png" in result.warning
    assert [m.find("color") is not None for m in link.iter("material")] == [False, True]


def test_an_installed_mesh_keeps_its_address_unless_that_has_a_space(shown, tmp_path, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    (share := tmp_path / "share/mine").mkdir(parents=True)
    for name in ("a.stl", "b c.stl"):
        (share / name).write_bytes(STL)
    link, result = shown(mesh("package://mine/a.stl") + mesh("package://mine/b c.stl"))
    addresses = [element.get("filename") for element in link.iter("mesh")]
    assert addresses == ["package://mine/a.stl", (share / "b c.stl").as_uri()]
    assert not result.left_out
