"""Reading logs from tables, and from bags that `rosbags` writes."""

import importlib.util

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import mechanism_of, near
from pkm_dynamics import bounds
from pkm_dynamics.fitting.identification import signals
from pkm_dynamics.fitting.identification.log import Log, read_log

A, B = "limb1_joint1", "limb2_joint1"
STEPS = np.arange(40)
EPOCH = 1_700_000_000 * 10**9


@pytest.fixture
def read(irsbot2):
    return lambda log, topic=None: read_log(mechanism_of(irsbot2), log, topic)


def test_a_table_with_units_holes_and_a_cut_end(read, tmp_path):
    (tmp_path / "log.csv").write_text(
        f"note;time [ms];{B}.effort [mN·m];{A}.position [deg];{B}.position [deg];{A}.effort [Nm]\n"
        "a;1000;500;90;45;1,5\nb;1004;NaN;;0;2\nc;1002;-inf;-45;0;#N/A\nd;;1;1;1;1\ne;1006;7"
    )
    log = read(tmp_path / "log.csv")
    near(log.t, [0, 0.004, 0.002])
    np.testing.assert_allclose(log.position / np.pi, [[0.5, 0.25], [np.nan, 0], [-0.25, 0]])
    np.testing.assert_allclose(log.effort, [[1.5, 0.5], [2, np.nan], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("log", "topic", "words"),
    [
        ({"t": [0, 1], f"{A}.position": [0, 1]}, None, f"no values for columns {B}.position, "),
        ({"t": [0, 1], f"{A}.position": [0]}, None, "one number for each time"),
        ({"t": ["a"]}, None, "must hold numbers"),
        ({}, None, "needs a column 't'"),
        (3, None, "not int"),
        ("none.csv", None, "cannot read the file"),
        ("none.csv", "/joint_states", "only a bag has topics"),
    ],
)
def test_bad_logs(read, log, topic, words):
    with pytest.raises(pkm.InputError, match=words):
        read(log, topic)


def test_a_clock_that_is_set_back_begins_a_new_stretch():
    values = np.arange(400.0)[:, None]
    log = signals.in_order(Log("", np.arange(400) % 200 / 100, values, values))
    near(log.position, values)
    assert np.diff(log.t).max() > signals.LONG_GAP


def test_an_encoder_that_wraps():
    angles = np.linspace(2, 12, 200)
    near(signals.unwrapped((angles + np.pi) % (2 * np.pi) - np.pi), angles)


def states(stamp=lambda i: EPOCH + i * 2_000_000, efforts=True):
    """Yield arrival, stamp, names, positions and efforts. The names come in changing order."""
    for i in STEPS.tolist():
        values = {A: (i, 100 + i), "finger": (-1, -1), B: (2 * i, 200 + i)}
        names = list(np.roll(list(values), i))
        position, effort = np.array([values[name] for name in names], float).T
        has_efforts = efforts and i != 7
        yield (
            EPOCH + i * 3_000_000,
            stamp(i),
            names,
            position,
            effort if has_efforts else effort[:0],
        )


def write_bag(folder, topics, storage="MCAP"):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    from rosbags.typesys import Stores, get_typestore

    store, kind = get_typestore(Stores.ROS2_JAZZY), "sensor_msgs/msg/JointState"
    names = (kind, "std_msgs/msg/Header", "builtin_interfaces/msg/Time")
    state, header, time = (store.types[name] for name in names)
    with rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as bag:
        bag.add_connection("/chatter", "std_msgs/msg/String", typestore=store)
        for topic, messages in topics.items():
            connection = bag.add_connection(topic, kind, typestore=store)
            for arrival, stamp, joints, position, effort in messages:
                head = header(time(*divmod(stamp, 10**9)), "")
                message = state(head, joints, position.copy(), np.zeros(0), effort.copy())
                bag.write(connection, arrival, store.serialize_cdr(message, kind))
    return folder


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("given", ["folder", "file", "folder without metadata"])
def test_bags(read, tmp_path, storage, given):
    topics = {"/joint_states": states(), "/commands": states(efforts=False)}
    bag = write_bag(tmp_path / "bag", topics, storage)
    if given != "folder":
        (bag / "metadata.yaml").unlink()
    log = read(next(bag.iterdir()) if given == "file" else bag)
    near(log.t, 0.002 * STEPS, 1e-12)
    near(log.position, np.c_[STEPS, 2 * STEPS])
    efforts = np.c_[100.0 + STEPS, 200 + STEPS]
    efforts[7] = np.nan
    np.testing.assert_array_equal(log.effort, efforts)


@pytest.mark.parametrize("stamp", [0, EPOCH])
def test_stamps_that_do_not_run_give_way_to_arrival(read, tmp_path, stamp):
    near(read(write_bag(tmp_path / "bag", {"/a": states(lambda _: stamp)})).t, 0.003 * STEPS)


def test_topics(read, tmp_path):
    bag = write_bag(tmp_path / "bag", {"/a": states(), "/b": states(lambda i: 1 + i * 10**7)})
    near(read(bag, "b").t, 0.01 * STEPS)
    with pytest.raises(pkm.InputError, match=r"several JointState topics: /a, /b\. .* --topic"):
        read(bag)
    with pytest.raises(pkm.InputError, match="/chatter is none of its JointState topics: /a, /b"):
        read(bag, "/chatter")


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_bad_bags(read, robots, tmp_path, monkeypatch, storage):
    with pytest.raises(pkm.InputError, match="no topic of the type JointState"):
        read(write_bag(tmp_path / "empty", {}, storage))
    with pytest.raises(pkm.InputError, match=f"no values for columns {A}.effort"):
        read(write_bag(tmp_path / "positions", {"/a": states(efforts=False)}, storage))
    with pytest.raises(pkm.InputError, match="this folder is no bag"):
        read(tmp_path)
    bag = write_bag(tmp_path / "bag", {"/a": states()}, storage)
    with pytest.raises(pkm.InputError, match=r"names no actuator .* finger"):
        robots("delta").identify(bag)
    monkeypatch.setattr(bounds, "SAMPLES", 10)
    with pytest.raises(pkm.InputError, match="40 messages; the limit is 10"):
        read(bag)
    file = next(path for path in bag.iterdir() if path.suffix != ".yaml")
    file.write_bytes(file.read_bytes()[:1500])
    with pytest.raises(pkm.InputError, match="cannot read the bag"):
        read(bag)


def test_a_hint_where_rosbags_is_missing(read, tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(pkm.InputError, match=r"pip install 'pkm_dynamics\[bags\]'"):
        read(tmp_path)
