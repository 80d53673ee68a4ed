"""Each column of a table is used, known not to matter, or named in one warning."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import compiled_of, mechanism_of, near
from pkm_dynamics.cli.replay_file import read_replay
from pkm_dynamics.fitting.identification.log import read_log
from pkm_dynamics.fitting.readings import Readings
from pkm_dynamics.planning.path.corners import PathTable
from pkm_dynamics.tables.table import read_table
from pkm_dynamics.trajectory.names import QUANTITIES


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (
            ("x,z,velocity", "0,0,0.05"),
            "the column 'velocity' is not used. These would be: .* speed",
        ),
        (("x,feed,wait", "0,1,", "1,1,2 s"), "the columns 'feed', 'wait' are not used"),
        (("x,Dwel [s]", "0,1"), r"'Dwel \[s\]' is not used. Did you mean 'dwell'"),
        (("x,stop", "0,TRUE"), "'stop'"),
        (("x,,z", "0,1,2"), "'column 2'"),
        (("RX,RY,RZ,TX,TY,TZ", "1,2,3,4,5,6"), "'RX', 'RY', 'RZ' are"),
    ],
)
def test_one_warning_names_the_columns_left_over(table, lines, words):
    with pytest.warns(pkm.PkmWarning, match=words) as warnings:
        PathTable(table(*lines))
    assert len(warnings) == 1


def test_times_rates_counters_and_words_do_not_matter_to_a_path(table):
    path = table(",Point No.,time [ms],x,vx_mm_s,station,empty", "0,1,2,3,4,pick,")
    assert list(PathTable(path).pose) == ["x"]


def test_a_trajectory_names_the_settings_of_a_path(table):
    with pytest.warns(pkm.PkmWarning, match="'dwell' is not used"):
        read_table(table("t,x,dwell,hip.effort,hip.force_x", "0,1,2,3,4"), QUANTITIES)


def test_every_reader_takes_our_own_results_and_names_an_addition(irsbot2, tmp_path):
    file = tmp_path / "out.csv"
    irsbot2.solve(irsbot2.demo(rate=10)).to_csv(file, platform=True, conditioning=True)
    readers = [
        lambda: read_table(file, QUANTITIES),
        lambda: PathTable(file),
        lambda: read_replay(irsbot2, compiled_of(irsbot2), file),
        lambda: read_log(mechanism_of(irsbot2), file, None),
        lambda: Readings(mechanism_of(irsbot2)).read(file, {"x": "length"}, "Poses", QUANTITIES),
    ]
    for read in readers:
        read()
    heading, *rows = file.read_text().splitlines()
    file.write_text("".join([f"{heading},load\n", *(f"{row},2\n" for row in rows)]))
    for read in readers:
        with pytest.warns(pkm.PkmWarning, match="the column 'load' is not used"):
            read()


def test_an_export_keeps_the_pace_of_coarse_stamps(table):
    true = np.arange(500) / 250
    rows = (f"{50 + t / 0.8},{7 + i // 25 / 10},{i},{i}" for i, t in enumerate(true))
    heading = "__time,/p/header/stamp,/p/pose/position/x,/p/pose/covariance/[0;0]"
    near(read_table(table(heading, *rows), QUANTITIES).elapsed, true, 1e-9)
