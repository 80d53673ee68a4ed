"""Whatever a reader does not know is named, wherever it stands."""

import random
import warnings
from xml.etree.ElementTree import Element

import pytest
import yaml

import models
import pkm_dynamics as pkm
from checks import ROOT
from pkm_dynamics.formats.models import read_model
from pkm_dynamics.formats.robot_file.reader import read_description
from pkm_dynamics.formats.xml.text import parse_xml, write_xml

CASES = ROOT / "test/data/cases"
URDF = """<robot name="r"><link name="a"/>
<link name="b"><inertial><origin xyz="1 0 0"/><mass value="1"/>
  <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>
  <collision><origin xyz="0 0 1"/><geometry><box size="1 1 1"/></geometry></collision></link>
<link name="c"/><link name="d"/><link name="e"/>
<joint name="j" type="revolute"><parent link="a"/><child link="b"/><origin rpy="0 0 1"/>
  <axis xyz="0 0 1"/><limit lower="-1" upper="1" effort="1" velocity="1"/><dynamics damping="1"/>
  <safety_controller soft_lower_limit="-0.5" soft_upper_limit="0.5" k_velocity="1"/></joint>
<joint name="k" type="continuous"><parent link="a"/><child link="c"/><mimic joint="j"/></joint>
<joint name="s" type="ball"><parent link="b"/><child link="d"/></joint>
<joint name="f" type="fixed"><parent link="c"/><child link="e"/><axis xyz="0 0 0"/></joint>
<loop name="l" type="revolute"><predecessor link="b"><origin xyz="0 1 0"/></predecessor>
  <successor link="c"/><axis xyz="0 0 1"/></loop>
<transmission name="t"><type>simple</type><joint name="j"/><actuator name="m">
  <drake:rotor_inertia value="1"/><mechanicalReduction>5</mechanicalReduction></actuator>
</transmission>
<ros2_control name="h" type="system"><joint name="j"><command_interface name="effort">
  <param name="max">2</param></command_interface></joint></ros2_control>
<gazebo reference="b"><mu1>1</mu1><turnGravityOff>false</turnGravityOff></gazebo>
<gazebo><frame name="g" attached_to="d"><pose>1 0 0 0 0 0</pose></frame>
  <joint name="w" type="revolute"><parent>d</parent><child>c</child><pose relative_to="g"/>
  <axis><xyz>0 0 1</xyz><limit><lower>-1e16</lower></limit></axis></joint>
  <plugin name="JointController"><joint_name>j</joint_name></plugin></gazebo></robot>"""


def messages(top, path):
    """Return the warnings and the refusal that a model draws."""
    path.write_text(write_xml(top))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read_model(path)
        except pkm.ModelError as refusal:
            return [str(refusal)]
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("source", "trials"),
    [
        (URDF, 120),
        ("drake_rotor_in_sdf/robot.sdf", 30),
        ("drake_loop_in_sdf/robot.sdf", 30),
        ("detachable_joint/robot.sdf", 30),
        ("world_gravity/robot.sdf", 30),
        ("disabled_actuator/robot.xml", 3),  # each starts a process
    ],
    ids=range(6),
)
def test_an_invented_tag_or_attribute_is_named_wherever_it_stands(tmp_path, source, trials):
    if source.endswith(".xml"):
        pytest.importorskip("mujoco")
    text = URDF if source == URDF else (CASES / source).read_text()
    path, chance = tmp_path / "model", random.Random(7)
    assert messages(parse_xml(text, path), path) == []
    for _ in range(trials):
        top = parse_xml(text, path)
        host = chance.choice(list(top.iter()))
        if chance.random() < 0.5:
            host.set("invented", chance.choice(["0", "1", "much"]))
        else:
            attributes = chance.choice([{}, {"name": "n"}, {"value": "0"}])
            host.insert(chance.randint(0, len(host)), Element("invented", attributes))
        (message,) = messages(top, path)
        assert "invented" in message.replace(str(path), ""), host.tag


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ('damping="1"', 'dampng="1"', "'dampng' (did you mean 'damping'?) in <dynamics> at 'j'"),
        ("<dynamics ", "<Dynamics ", "<Dynamics> (did you mean 'dynamics'?) in <joint> at 'j'"),
        ('<link name="c"/>', '<link name="c"><mass value="1"/></link>', "<mass> in <link> at 'c'"),
        ('<axis xyz="0 0 1"/><limit l', "<axis>0 0 1</axis><limit l", "the text in <axis> at 'j'"),
        ('effort="1"', 'effort="1" jerk="5" ramp="1"', "'jerk', 'ramp' in <limit> at 'j'"),
        ("<mu1>1</mu1>", "<mass>1</mass>", "<mass> in <gazebo> at 'b'"),
        ('"max">2', '"max">2 Nm', "<param> in <command_interface> at 'max'"),
    ],
)
def test_what_is_misspelt_or_misplaced_is_named(tmp_path, old, new, named):
    path = tmp_path / "model"
    (message,) = messages(parse_xml(URDF.replace(old, new), path), path)
    assert message.endswith(f": {named}.")


def test_the_warning_stays_short(tmp_path):
    path = tmp_path / "model"
    many = "".join(f'<tag{i % 100} name="n{i}"/>' for i in range(2000))
    (message,) = messages(parse_xml(URDF.replace("</robot>", f"{many}</robot>"), path), path)
    assert message.endswith("and 80 more.")
    assert len(message) < 2000


def test_an_included_sdf_file_is_accounted_for_too(tmp_path):
    inner = (CASES / "drake_loop_in_sdf/robot.sdf").read_text()
    (tmp_path / "inner.sdf").write_text(inner.replace("<mass>0.75", "<spin/><mass>0.75"))
    outer = "<sdf><world><include><uri>inner.sdf</uri><scale>2</scale></include></world></sdf>"
    (message,) = messages(parse_xml(outer, tmp_path), tmp_path / "outer.sdf")
    assert message.endswith("<scale> in <include>; <spin> in <inertial> at 'l2'.")


def test_an_unknown_key_of_a_loop_file_is_named(tmp_path):
    file = models.five_bar().set(loops=None).write(tmp_path)
    keys = {"closed_loop": [["wrist_0", "wrist_1"]], "type": ["3d"], "name_motor": ["shoulder"]}
    (tmp_path / "robot.urdf").with_suffix(".yaml").write_text(yaml.safe_dump(keys))
    with pytest.warns(pkm.PkmWarning, match=r": key 'name_motor'\.$"):
        assert len(read_description(file).closures) == 1
