"""Stamps, units and headings as recording tools write them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.tables.header import Header
from pkm_dynamics.tables.rows import read_carefully, read_plain
from pkm_dynamics.tables.table import read_table
from pkm_dynamics.trajectory.names import QUANTITIES


@pytest.fixture
def read(tmp_path):
    def read(*lines, wanted=QUANTITIES):
        (tmp_path / "move.csv").write_text("\n".join(lines) + "\n")
        return read_table(tmp_path / "move.csv", wanted)

    return read


@pytest.mark.parametrize(
    "lines",
    [
        ("t,x", "1734567890999,1", "1734567891001,2"),
        ("t,x", "1734567890999000,1", "1734567891001000,2"),
        ("t,x", "1734567890999000001,1", "1734567891001000001,2"),
        ("sec,nanosec,x", "1734567890,999000000,1", "1734567891,1000000,2"),
        ("header.stamp.secs,header.stamp.nsecs,pose.position.x", "7,999000000,1", "8,1000000,2"),
        ("t,x", "2024-02-29T23:59:59.999Z,1", "2024-03-01T01:00:00.001+01:00,2"),
        ("t x", "2024-02-29 23:59:59.999 1", "2024-03-01 00:00:00.001 2"),
        ("t;x", "14:07:59,999;1", "14:08:00,001;2"),
        ("%time,field.header.stamp,field.pose.position.x", "5,1000000,1", "9,3000000,2"),
        ("%time,field.header.stamp,field.transform.translation.x", "0,0,1", "2000000,0,2"),
        ("%time,x", "0,1", "0.002,2"),
        ("__time,/a/pose/position/x,/b/data", "0,1,", "0.001,,7", "0.002,2,"),
        ("t,x", "milliseconds,Centimetres", "0,100", "2,200"),
        ("t,x", "-,-", "0,1", "0.002,2"),
        ("t,x", "# ms,mm", "0,1000", "2,2000"),
        ("t,x,ax", "0,1,5", "0,1,5", "0.002,2,5", "0.002,2,-5"),
    ],
)
def test_two_rows_two_milliseconds_apart(read, lines):
    table = read(*lines)
    near(table.elapsed, [0, 0.002], 0, 1e-15)
    near(table.columns["x"], [1, 2], 0, 1e-15)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (("t,x", "2023-02-29 00:00:00,1"), "line 2.*no such time"),
        (("t,x", "2024-01-01 00:00:00,1", "2024-01-01 00:00:01Z,1"), "line 3.*Use one form"),
        (("sec,nsec,x", "0,1000000000,1"), "line 2.*split stamp"),
        (("__time,/a/position/x,/b/position/x", "0,1,2"), "column 2 is 'x' too"),
        (("t,x,z", ",mm,furlongs", "0,1,2"), "'furlongs' is no unit of length"),
    ],
)
def test_faults_are_named(read, lines, cause):
    with pytest.raises(pkm.InputError, match=cause):
        read(*lines)


def test_rates_spelt_out(read):
    units = "s,millimeters per second,degrees per second squared,grams"
    columns = read("t,vx,dwz,payload_mass", units, "0,1000,180,500").columns
    near([columns[name][0] for name in ("vx", "dwz", "payload_mass")], [1, np.pi, 0.5])


def test_only_a_twist_in_root_axes_is_used(read):
    header = "__time,/p/pose/position/x,/p/twist/linear/x,/p/accel/angular/z,/cmd_vel/linear/x"
    columns = read(header, "0,1,2,3,4").columns
    assert {name: values[0] for name, values in columns.items()} == {
        "t": 0,
        "x": 1,
        "vx": 2,
        "dwz": 3,
    }
    with pytest.warns(pkm.PkmWarning, match="Odometry"):
        table = read("__time,/o/pose/pose/position/x,/o/twist/twist/linear/x", "0,1,2")
    assert set(table.columns) == {"t", "x"}


def test_stamps_in_an_unknown_unit_are_warned_of(read):
    with pytest.warns(pkm.PkmWarning, match=r"t \[ns\]"):
        read("t,x", "5000000,1", "6000000,2")


def test_stamps_coarser_than_the_rows(read):
    with pytest.warns(pkm.PkmWarning, match="evenly spaced"):
        table = read("t,x", *(f"{i / 2500:.3f},{i}" for i in range(500)))
    near(table.elapsed, np.arange(500) / 2500, 1e-3)


def test_a_table_with_no_time_keeps_every_row(read):
    table = read("id,z", ",mm", "0,1", "", "0,1", wanted={"z": "length"})
    assert table.columns["z"].tolist() == [0.001, 0.001]
    assert table.lines.tolist() == [3, 5]


CELLS = st.sampled_from(["1", "-2.5e3", " .5", "7. ", "1e999", "", "+", "1 2"])


@given(st.sampled_from(",;\t "), st.lists(st.lists(CELLS, min_size=1, max_size=3), max_size=2))
def test_the_quick_reader_agrees_with_the_careful_one(separator, cells):
    lines = [separator.join(row) for row in [["t", "x"], ["0", "1"], *cells]]
    header = Header("move.csv", QUANTITIES, lines)
    assert read_plain(header, lines[:2])
    if quick := read_plain(header, lines):
        careful = read_carefully(header, lines)
        np.testing.assert_equal(quick.values, careful.values)
        assert quick.lines.tolist() == careful.lines.tolist()
        assert [stamp.strip() for stamp in quick.stamps] == careful.stamps
