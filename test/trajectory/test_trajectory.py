"""Trajectory files from spreadsheets, MATLAB, pandas and NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import pkm_dynamics as pkm
from checks import HOME_Z, near, paper_motion
from pkm_dynamics import bounds

CLEAN = {"t": [0, 0.5, 1.25], "x": [0.0, 0.125, -0.25], "yaw": [0, 0.5, 1.5]}
UNITS = {
    "t": {"t": 1, "Time": 1, "time [ms]": 1e-3, "T (s)": 1},
    "x": {"x": 1, "X [mm]": 1e-3, "x_cm": 1e-2, "x (m)": 1},
    "yaw": {"yaw": 1, "yaw (deg)": np.pi / 180, "YAW [°]": np.pi / 180},
}


def read(folder, text, **options):
    (folder / "move.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return pkm.Trajectory.from_csv(folder / "move.csv", **options)


@given(
    headings=st.fixed_dictionaries({n: st.sampled_from(list(u)) for n, u in UNITS.items()}),
    order=st.permutations(list(CLEAN)),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " ."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Trajectoire n° 3, été", "x over time", "# made by a script"]),
    extras=st.sets(st.sampled_from(["hash", "index", "blank", "column"])),
)
def test_every_dialect_gives_the_clean_result(
    tmp_path_factory, headings, order, marks, encoding, end, title, extras
):
    separator, decimal = marks
    rows = [[headings[n] for n in order]]
    for i in range(3):
        rows.append(
            [repr(CLEAN[n][i] / UNITS[n][headings[n]]).replace(".", decimal) for n in order]
        )
    if "index" in extras:
        rows = [
            [label, *row]
            for label, row in zip(
                ["n" if separator == " " else "", "0", "1", "2"], rows, strict=True
            )
        ]
    if "column" in extras:
        rows = [[*row, "note"] for row in rows]
    lines = [separator.join(row) for row in rows]
    lines[0] = "# " * ("hash" in extras) + lines[0]
    if "blank" in extras:
        lines[2:2] = ["", separator * 2]
    text = end.join([title] * bool(title) + lines) + end
    found = read(tmp_path_factory.mktemp("dialect"), text.encode(encoding))
    for name, values in CLEAN.items():
        near(found.t if name == "t" else found.columns[name], values, 1e-15, 0)


@given(st.binary(max_size=40) | st.text('01.,;-e\n\t "tx#', max_size=40).map(str.encode))
def test_any_body_is_read_or_refused(tmp_path_factory, body):
    try:
        found = read(tmp_path_factory.mktemp("any"), b"t,x\n0,1\n" + body)
    except pkm.InputError as refusal:
        assert "move.csv" in str(refusal)
    else:
        assert np.isfinite(found.columns["x"]).all()
        assert (np.diff(found.t) > 0).all()


def test_numpy_savetxt(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.column_stack(list(CLEAN.values())), header="t,x,yaw")
    assert pkm.Trajectory.from_csv(tmp_path / "a.txt").columns["x"].tolist() == CLEAN["x"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "It is empty"),
        ("0,1\n1,2\n", "no header line"),
        ("t,x\n", "no rows"),
        ("t,x\n0,1\n1,nan\n", r"line 3, column 2 \(x\): 'nan'"),
        ("t,x\n0,1\n#DIV/0!,2\n", "line 3, column 1.*#DIV/0!"),
        ("t;x\n#N/A;1\n1;2\n", "line 2, column 1.*#N/A"),
        ("t,x\n0,1\n1,\n", "line 3, column 2.*empty"),
        ("t,x\n0,1\n0,2\n", "line 3, column 1.*time must increase"),
        ("t,x,X\n0,1,1\n", "column 3.*column 2 is 'x' too"),
        ("t,x\n0,5,1,5\n", "line 2: 4 values for 2 headings.*decimal commas"),
        ("t;x\n0;1,5\n1;1.500\n", "line 3, column 2.*ambiguous"),
        ("t,x [kg]\n0,1\n", "'kg' is no unit of length"),
        ("t,qx,qy,qz,qw\n0,0,0,0,0\n", "has length 0"),
        ("t,qx,qw\n0,0,1\n", "needs all of"),
        (b"PK\x03\x04\x00\x00\x01binary file", "not a text file"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(pkm.InputError, match=cause):
        read(tmp_path, text)


def test_size_limits(tmp_path):
    with pytest.raises(pkm.InputError, match="the limit is 5000000 samples"):
        read(tmp_path, "t,x\n" + "0,0\n" * (bounds.SAMPLES + 1000))
    with (tmp_path / "move.csv").open("wb") as file:
        file.truncate(bounds.TABLE_BYTES + 1)
    with pytest.raises(pkm.InputError, match="larger than the limit"):
        pkm.Trajectory.from_csv(tmp_path / "move.csv")


def positions(t, scale=1, form=".17g", origin=0):
    s = np.sin(3 * np.pi * t) ** 2
    rows = zip(t, 0.25 * s * scale, (HOME_Z + 1.8 * s * (1 - s)) * scale, strict=True)
    return "t,x,z\n" + "".join(f"{origin + a:.6f},{x:{form}},{z:{form}}\n" for a, x, z in rows)


@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_positions_alone_at_uneven_and_late_times(tmp_path, irsbot2, origin):
    kept = np.flatnonzero(np.arange(334) % 7 != 3)
    motion = irsbot2.solve(read(tmp_path, positions(kept / 1000, origin=origin)))
    near(motion.effort, irsbot2.solve(paper_motion(0.25, 0.45)).effort[kept], 1e-4)
    assert motion.t[0] == origin


def test_positions_alone_at_even_times(tmp_path, irsbot2):
    motion = irsbot2.solve(read(tmp_path, positions(np.arange(334) / 1000)))
    near(motion.effort, irsbot2.solve(paper_motion(0.25, 0.45)).effort, 1e-6)


def test_millimetres_with_no_unit_get_a_hint(tmp_path, irsbot2):
    with pytest.raises(pkm.PoseError, match=r"millimetres.*\[mm\]"):
        irsbot2.solve(read(tmp_path, positions(np.arange(50) / 1000, scale=1000)))


def test_coarse_rounding_is_warned_of_and_can_be_smoothed(tmp_path, irsbot2):
    text, exact = (
        positions(np.arange(334) / 1000, form=".4f"),
        irsbot2.solve(paper_motion(0.25, 0.45)),
    )
    with pytest.warns(pkm.PkmWarning, match="--smooth"):
        rough = irsbot2.solve(read(tmp_path, text))
    smooth = irsbot2.solve(read(tmp_path, text, smooth=True))
    rough_error, error = (np.std(m.effort - exact.effort) for m in (rough, smooth))
    assert error < 0.02 * np.std(exact.effort) < 0.1 * rough_error


def test_a_derivative_in_another_unit_is_warned_of(tmp_path):
    rows = "".join(f"{i / 100},{i / 100},1000,0\n" for i in range(50))
    with pytest.warns(pkm.PkmWarning, match="vx is not the derivative of x"):
        read(tmp_path, "t,x,vx,ax\n" + rows)


def test_quaternions_may_flip_and_be_rounded(robots):
    robot = robots("stewart")
    exact = robot.solve(robot.demo(rate=200))
    pose = exact.platform_pose.copy()
    pose[:, 3:] *= np.where(np.arange(len(pose)) % 3, 1.001, -0.999)[:, None]
    names = ["x", "y", "z", "qx", "qy", "qz", "qw"]
    near(
        robot.solve(pkm.Trajectory(exact.t, **dict(zip(names, pose.T, strict=True)))).effort,
        exact.effort,
        1e-3,
    )
    rpy = (
        Rotation.from_quat(pose[:, 3:]).as_euler("xyz")
        + 2 * np.pi * (np.arange(len(pose)) % 2)[:, None]
    )
    columns = dict(zip([*names[:3], "roll", "pitch", "yaw"], [*pose.T[:3], *rpy.T], strict=True))
    near(robot.solve(pkm.Trajectory(exact.t, **columns)).effort, exact.effort, 1e-3)


def test_a_written_trajectory_reads_back_exactly(tmp_path, irsbot2):
    irsbot2.demo().to_csv(tmp_path / "demo.csv")
    found = pkm.Trajectory.from_csv(tmp_path / "demo.csv")
    assert all(np.array_equal(found.columns[n], c) for n, c in irsbot2.demo().columns.items())
