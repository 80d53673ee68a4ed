"""XML as urdfdom takes it, xacro with no ROS, and the limits on both."""

from xml.etree import ElementTree

import pytest

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.resources import resolve

XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('junk\n <?xml version="1.0"?><robot><link name="a"/></robot>', "a"),
        ('<!-- a -- b ---><?xml version="1.0"?><robot><!-- <x> " --><link name="a"/></robot>', "a"),
        ('<robot><link x:y="1"name="a"><sensor:camera/></link></robot>', "a"),
        ('<robot><link name="a&b<c &amp; &#65;"/>this & that</robot>', "a&b<c & A"),
        ("<robot><link name='a\"b'/><![CDATA[<!-- & ]]></robot>", 'a"b'),
        ('<robot xmlns:x=""><link name="a"><a:b:c :d="1"/></link></robot>', "a"),
        ('<robot xmlns="urn:x">\x0c<link name="a"/></robot>', "a"),
        (
            '<!DOCTYPE r [<!ENTITY m "n"><!ENTITY n "&m;&m;">]><robot><link name="&n;"/></robot>',
            "nn",
        ),
        ('<robot><xacro:property name="n" value="a"/><link name="${n}"><x:y/></link></robot>', "a"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out, although:pkm_dynamics.PkmWarning")
def test_sloppy_xml(read, text, name):
    urdf = read(text).urdf
    assert list(urdf.links) == [name]
    assert ElementTree.fromstring(urdf.xml).find("link").get("name") == name


def package(folder, name):
    folder.mkdir(parents=True)
    (folder / "package.xml").write_text(
        f"<package><!--<name>x</name>--><name>{name}</name></package>"
    )
    return folder


def test_find_in_a_source_tree(read, tmp_path):
    own = package(tmp_path / "src/repo/own", "mine")
    other = package(tmp_path / "src/vendor/parts-main", "parts")
    macro = '<!-- -- --><xacro:macro name="part"><link name="${xacro.arg(\'n\')}"/></xacro:macro>'
    (other / "part.xacro").write_text(XACRO.format(macro), encoding="utf-16")
    text = XACRO.format(
        '<xacro:include filename="$(find parts)/part.xacro"/><xacro:part/>'
        "<gazebo>$(find mine) file://$(find absent)/x</gazebo>"
    )
    urdf = read(text, "src/repo/own/urdf/robot.urdf", n="arm").urdf
    assert list(urdf.links) == ["arm"]
    assert f"{own} package://absent/x" in urdf.xml
    assert resolve("package://parts/part.xacro", own) == other / "part.xacro"
    with pytest.raises(pkm.ModelError, match="no package 'gone'"):
        read(text.replace("find parts", "find gone"))
    with pytest.raises(pkm.ModelError, match="uses no xacro argument 'm'"):
        read(text, "src/repo/own/urdf/robot.urdf", n="arm", m="1")


def test_an_installed_package_comes_first(tmp_path, monkeypatch):
    source, share = package(tmp_path / "src/a", "a"), package(tmp_path / "install/share/a", "a")
    assert resolve("package://a/x", source) == source / "x"
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert resolve("package://a/x", source) == share / "x"


LAUGHS = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 100}">' for i in range(6))
DOUBLING = """<xacro:macro name="m" params="n"><xacro:if value="${n}">
    <xacro:m n="${n-1}"/><xacro:m n="${n-1}"/></xacro:if></xacro:macro><xacro:m n="40"/>"""


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (f'<!DOCTYPE r [<!ENTITY e0 "a">{LAUGHS}]><robot>&e6;</robot>', "entities expand past"),
        ('<!DOCTYPE r [<!ENTITY e "x&e;">]><robot>&e;</robot>', "entities nest deeper"),
        ('<!DOCTYPE r [<!ENTITY e SYSTEM "b.xml">]><robot>&e;</robot>', "'e' is another file"),
        ("<a>" * 300, "nest deeper"),
        ("<a/>" * 1_000_001, "more markup"),
        (XACRO.format('<xacro:include filename="robot.urdf"/>'), "recursion"),
        (XACRO.format('<xacro:include filename="."/>'), "not a file"),
        (XACRO.format("<xacro:if value='1'>${'a' * 2**31}</xacro:if>"), "more memory"),
        (XACRO.format("<xacro:if value='1'>${'a' * 2**25}</xacro:if>"), "expands past"),
    ],
    ids=lambda value: value[:20],
)
def test_runaway_input_is_refused(read, text, reason):
    with pytest.raises(pkm.ModelError, match=reason):
        read(text)


def test_a_runaway_macro_is_stopped(read, monkeypatch):
    monkeypatch.setattr(bounds, "XACRO_SECONDS", 1)
    with pytest.raises(pkm.ModelError, match="did not finish within"):
        read(XACRO.format(DOUBLING))
