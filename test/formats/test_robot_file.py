"""URDFs and robot files as people have them, and what is refused."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import models
import pkm_dynamics as pkm
from checks import near
from models import Z, edit
from pkm_dynamics.formats.robot_file.reader import read_description


@pytest.mark.filterwarnings("ignore:.*<x> in <gazebo>:pkm_dynamics.PkmWarning")
def test_foreign_tags_meshes_and_names(files, expected):
    file, urdf = files
    mesh = '<visual><geometry><mesh filename="package://no/such.stl"/></geometry></visual>'
    edit(
        urdf,
        '<link name="base"/>',
        f'<gazebo><x/></gazebo><link name="base">{mesh}<sensor/></link>',
    )
    for path in files:
        path.write_text(path.read_text().replace("left_shoulder", "épaule 肩"), encoding="utf-8")
    robot = pkm.load(file)
    assert robot.actuator_names[0] == "épaule 肩"
    near(robot.solve(expected[0]).effort, expected[1], 1e-9)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(files, encoding):
    for path in files:
        text = path.read_text().replace("left_shoulder", "épaule") + "gravity: [0, 0, 1e-3]\n" * (
            path == files[0]
        )
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    description = read_description(files[0])
    assert next(iter(description.drives)) == "épaule"
    assert description.gravity.tolist() == [0, 0, 0.001]


@pytest.mark.parametrize(
    ("which", "old", "new", "text"),
    [
        (0, "platform:", "platfrom:", "line 1.*Did you mean 'platform'"),
        (0, "platform: tool", "platform: tool\nplatform: tool", "given twice"),
        (0, "platform: tool", "platform: tol", "Did you mean 'tool'"),
        (0, "format: 1", "format: 2\nnew_key: 3", "format is 2.*Update"),
        (0, "format: 1", "format: [1", "broken YAML"),
        (0, "robot.urdf", "gone.urdf", "gone.urdf: cannot read"),
        (0, "type: revolute", "type: revolut", "Did you mean 'revolute'"),
        (0, "type: revolute", "type: fixed", "lock the platform|too few|does not fix"),
        (0, "- right_shoulder\n", "", "too few actuators: 1 for the 2"),
        (0, "- z\n", "- y\n", r"task \[x, y\] does not fix"),
        (1, "</robot>", "", "broken XML.*line"),
        (1, '"continuous"', '"gearbox"', "left_shoulder.*'gearbox' is not supported"),
        (1, 'mass value="0.5"', 'mass value="nan"', "left_arm.*finite"),
        (1, '<parent link="left_arm"', '<parent link="left_arn"', "Did you mean 'left_arm'"),
        (1, 'xyz="0.10000000000000001 0 0"', 'xyz="9 0 0"', "loop wrist does not close"),
        (1, 'name="test">', 'xmlns:xacro="x"><xacro:nothing/>', "broken xacro"),
    ],
)
def test_faults_are_named(files, which, old, new, text):
    edit(files[which], old, new)
    with pytest.raises(pkm.ModelError, match=text):
        pkm.load(files[0])


def test_size_limits_and_missing_files(files):
    with pytest.raises(pkm.ModelError, match="Did you mean 'irsbot2'"):
        pkm.load("irsbot")
    m = models.five_bar()
    for i in range(300):
        m.joint(f"j{i}", "base", f"l{i}", Z)
    with pytest.raises(pkm.ModelError, match="304 moving joints; the limit is 300"):
        pkm.load(m.write(files[0].parent))
    files[0].write_text("#" * 2**21)
    with pytest.raises(pkm.ModelError, match="larger than the limit"):
        pkm.load(files[0])


@given(
    st.integers(0, 1),
    st.floats(0, 1),
    st.integers(0, 30),
    st.text('<>"/:-[]{} \n\t&*!0.e', max_size=4),
)
def test_damaged_files_are_read_or_refused(tmp_path_factory, which, where, cut, added):
    folder = tmp_path_factory.mktemp("damaged")
    file = models.five_bar().write(folder)
    path = (file, folder / "robot.urdf")[which]
    text = path.read_text()
    at = int(where * len(text))
    path.write_text(text[:at] + added + text[at + cut :])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pkm.PkmWarning)
            description = read_description(file)
    except pkm.ModelError as refusal:
        assert str(folder) in str(refusal)
    else:
        assert description.platform in description.urdf.links
        assert all(np.isfinite(j.origin).all() for j in description.urdf.moving)
