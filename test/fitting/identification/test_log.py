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


def write_bag(folder, topics, storage="MCAP", compression=None):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    from rosbags.typesys import Stores, get_typestore

    store, kind = get_typestore(Stores.ROS2_JAZZY), "sensor_msgs/msg/JointState"
    names = (kind, "std_msgs/msg/Header", "builtin_interfaces/msg/Time")
    state, header, time = (store.types[name] for name in names)
    writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer as bag:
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


def sines(t):
    """Return positions and efforts, each (rows, 2)."""
    phase = np.c_[3 * t, 2 * t + 1]
    return 0.3 * np.sin(phase), 5 + np.cos(phase)


def drives(stamps, arrivals, t):
    rows = zip(arrivals, stamps, *sines(t), strict=True)
    return [(EPOCH + round(a * 1e9), round(s * 1e9), [A, B], q, u) for a, s, q, u in rows]


TIMES = np.arange(400) / 100
TICKS = 5 + np.arange(400) // 10 / 10


@pytest.mark.parametrize("arrivals", [TIMES / 0.8, TIMES + 0.1 * TIMES**2])
def test_coarse_stamps_give_the_pace(read, tmp_path, arrivals):
    log = read(write_bag(tmp_path / "bag", {"/a": drives(TICKS, arrivals, TIMES)}))
    near(log.t, TIMES, 1e-6)


def test_clocks_that_fit_no_line_are_warned_of(read, tmp_path):
    messages = drives(TICKS, TIMES + 0.1 * TIMES**2, TIMES)
    del messages[100:200:2]
    with pytest.warns(pkm.PkmWarning, match="two clocks disagree"):
        log = read(write_bag(tmp_path / "bag", {"/a": messages}))
    near(log.t[-1], TIMES[-1], 0.05)


@pytest.mark.parametrize("efforts", [np.zeros(0), np.zeros(2)])
def test_a_second_publisher_is_left_out(read, tmp_path, efforts):
    others = [(a, s, n, np.zeros(2), efforts) for a, s, n, *_ in drives(*[1.005 + TIMES[::5]] * 3)]
    messages = sorted(drives(1 + TIMES, 1 + TIMES, TIMES) + others, key=lambda row: row[0])
    with pytest.warns(pkm.PkmWarning, match="80 rows seem to come from a second publisher"):
        log = read(write_bag(tmp_path / "bag", {"/a": messages}))
    near(np.c_[log.t, log.position, log.effort], np.c_[TIMES, np.hstack(sines(TIMES))], 1e-9)


def test_a_second_publisher_with_efforts_is_refused(read, tmp_path):
    others = [
        (a, s, [*names, "finger"], np.r_[q, 0], np.r_[0.7 * u, 0])
        for a, s, names, q, u in drives(1.005 + TIMES, 1.005 + TIMES, 0.005 + TIMES)
    ]
    messages = sorted(drives(1 + TIMES, 1 + TIMES, TIMES) + others, key=lambda row: row[0])
    with pytest.raises(pkm.InputError, match="second publisher sends other"):
        read(write_bag(tmp_path / "bag", {"/a": messages}))


def test_efforts_at_a_lower_rate_are_no_second_publisher(read):
    position, effort = sines(TIMES)
    effort[np.arange(400) % 4 > 0] = np.nan
    names = [f"{joint}.{level}" for level in ("position", "effort") for joint in (A, B)]
    log = read({"t": TIMES, **dict(zip(names, np.c_[position, effort].T, strict=True))})
    near(log.position, position)


@pytest.mark.parametrize(
    ("storage", "mode", "limit"),
    [
        ("MCAP", "FILE", "UNPACKED_BAG_BYTES"),
        ("SQLITE3", "FILE", "UNPACKED_BAG_BYTES"),
        ("SQLITE3", "MESSAGE", "JOINT_STATE_BYTES"),
        ("MCAP", "STORAGE", "BAG_CHUNK_BYTES"),
    ],
)
def test_compressed_bags_with_poor_metadata(read, tmp_path, monkeypatch, storage, mode, limit):
    bag = write_bag(tmp_path / "bag", {"/a": states()}, storage, mode)
    metadata = bag / "metadata.yaml"
    text = metadata.read_text().replace("storage_identifier", "no_identifier")
    for content in (text, "[broken", None):
        metadata.write_text(content) if content else metadata.unlink()
        near(read(bag).position, np.c_[STEPS, 2 * STEPS])
    monkeypatch.setattr(bounds, limit, 20)
    with pytest.raises(pkm.InputError, match=r"bag: .* unpacks to more than the limit"):
        read(bag)


def test_a_ros1_bag(read, tmp_path):
    rosbag1 = pytest.importorskip("rosbags.rosbag1")
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC)
    names = ("sensor_msgs/msg/JointState", "std_msgs/msg/Header", "builtin_interfaces/msg/Time")
    state, header, time = (store.types[name] for name in names)
    writer = rosbag1.Writer(tmp_path / "run.bag")
    writer.set_compression(writer.CompressionFormat.BZ2)
    with writer as bag:
        connection = bag.add_connection("/joint_states", names[0], typestore=store)
        for arrival, stamp, joints, position, effort in states():
            head = header(0, time(*divmod(stamp, 10**9)), "")
            message = state(head, joints, position.copy(), np.zeros(0), effort.copy())
            bag.write(connection, arrival, store.serialize_ros1(message, names[0]))
    log = read(tmp_path / "run.bag")
    near(np.c_[log.t, log.position], np.c_[0.002 * STEPS, STEPS, 2 * STEPS], 1e-12)


EXPORTS = {
    "PlotJuggler": f"""__time,/js/header/stamp,/js/{A}/effort,/js/{A}/position,/js/{A}/velocity,\
/js/{B}/effort,/js/{B}/position,/js/finger/position,/imu/x
7,1,1,0.1,9,2,0.2,9,
7.001,,,,,,,,9
7.009,1.002,3,0.3,9,4,0.4,9,
""",
    "rostopic": f"""%time,field.header.seq,field.header.stamp,field.header.frame_id,field.name0,\
field.name1,field.position0,field.position1,field.effort0,field.effort1
7000000000,0,1000000000,,{A},{B},0.1,0.2,1,2
7009000000,1,1002000000,,{B},finger,{A},0.4,9,0.3,9,9,9,4,9,3
""",
    "TwinCAT": f"""Name;Scope
File;a.csv

Name;{A}.position;{B}.position;{A}.effort;{B}.effort
Data-Type;REAL64;REAL64;REAL64;REAL64
Unit;mrad;mrad;(None);Nm

0;100;200;1,0;2
2;300;400;3,0;4
EOF""",
}


EXPORTS["rostopic, saved again"] = EXPORTS["rostopic"].replace(",", "; ").replace("0.", "0,")


@pytest.mark.parametrize("tool", EXPORTS)
def test_exported_logs(read, tmp_path, tool):
    (tmp_path / "log.csv").write_text(EXPORTS[tool])
    log = read(tmp_path / "log.csv")
    near(np.c_[log.t, log.position, log.effort], [[0, 0.1, 0.2, 1, 2], [0.002, 0.3, 0.4, 3, 4]])


def test_twincat_channels_have_their_own_times(read, tmp_path):
    (tmp_path / "log.csv").write_text(
        f"Name,{A}.position,Name,{B}.position,Name,{A}.effort,Name,{B}.effort\n"
        + ",".join(["SampleTime[ms],2"] * 4)
        + "\n0,0.1,0,0.2,2,1,2,2\n2,0.3,2,0.4,6,3,6,4\n4,0.5,4,0.6\nEOF\n"
    )
    log = read(tmp_path / "log.csv")
    near(log.t, [0, 0.002, 0.004, 0.006])
    np.testing.assert_array_equal(log.position[:, 1], [0.2, 0.4, 0.6, np.nan])
    np.testing.assert_array_equal(log.effort[:, 0], [np.nan, 1, np.nan, 3])
