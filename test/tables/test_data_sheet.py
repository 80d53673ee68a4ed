"""Tables of motors, with units as on data sheets. The factors are those of NIST SP 811."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.sizing.catalogue import read_motors
from pkm_dynamics.tables.data_sheet import read_data_sheet

RPM = np.pi / 30
INERTIA = "rotor inertia [kg·m²]"


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (tmp_path / "motors.csv").write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / "motors.csv"

    return write


@pytest.mark.parametrize(
    ("heading", "column", "factor"),
    [
        ("Rated torque [N·m]", "rated torque", 1),
        ("rated_torque_mNm", "rated torque", 1e-3),
        ("Max. continuous torque (N-cm)", "rated torque", 1e-2),
        ("Nominal torque (max. continuous torque) mNm", "rated torque", 1e-3),
        ("Peak torque Mmax (oz-in)", "peak torque", 7.061552e-3),
        ("Maximum torque in kg·cm", "peak torque", 9.80665e-2),
        ("peak torque / lbf·in", "peak torque", 0.1129848),
        ("peak torque in-lb", "peak torque", 0.1129848),
        ("Stall torque [gf.cm]", "stall torque", 9.80665e-5),
        ("Max. speed [min⁻¹]", "max speed", RPM),
        ("Max RPM", "max speed", RPM),
        ("No-load speed (r/min)", "no-load speed", RPM),
        ("rated_speed_rad_s", "rated speed", 1),
        ("Rotor inertia J [kg·cm²]", "rotor inertia", 1e-4),
        ("inertia (gcm^2)", "rotor inertia", 1e-7),
        ("Rotor inertia [×10⁻⁴ kg·m²]", "rotor inertia", 1e-4),
        ("Rotor inertia (kg-m2 x 10^-6)", "rotor inertia", 1e-6),
        ("Moment of inertia ×10-4 [kg m2]", "rotor inertia", 1e-4),
        ("rotor inertia [1e-05 kg*m^2]", "rotor inertia", 1e-5),
        ("Rotor inertia [oz-in-sec²]", "rotor inertia", 7.061552e-3),
        ("Rotor inertia [oz-in²]", "rotor inertia", 1.828998e-5),
        ("Rotor inertia [kgf·cm·s²]", "rotor inertia", 9.80665e-2),
    ],
)
def test_headings_and_units(table, heading, column, factor):
    other = "rated torque [Nm]" if column == "rotor inertia" else INERTIA
    (row,) = read_data_sheet(table(f"name,{heading},{other}", "A,2,3"))
    assert row.values[column] == pytest.approx(2 * factor, rel=1e-6)


@pytest.mark.parametrize(
    ("heading", "cell", "words"),
    [
        ("peak torque", "2", "has no unit"),
        ("peak torque [N/m]", "2", "no known unit of torque"),
        ("peak torque [kg]", "2", "no known unit of torque"),
        ("peak_torque_lb", "2", "no known unit of torque"),
        ("peak torque [×10³ Nm]", "2", "no known unit of torque"),
        ("peak torque [×10⁻¹² Nm]", "2", "no known unit of torque"),
        ("max speed [Hz]", "2", "no known unit of speed"),
        ("max speed [1/s]", "2", "no known unit of speed"),
        ("max speed [rpm]", '"3,000"', "ambiguous"),
        ("max speed [rpm]", "3000 rpm", "not a plain"),
        ("max speed [rpm]", "-1", "above 0"),
        ("torque at 600 [Nm]", "2", "with a unit"),
        ("torque at 600 pps [Nm]", "2", "with a unit"),
        ("torque at 1.000 rpm [Nm]", "2", "plain number"),
        ("inertia [g·cm²]", "2", "too. Rename one"),
    ],
)
def test_no_unit_is_guessed(table, heading, cell, words):
    with pytest.raises(pkm.InputError, match=rf"line \d, column \d.*{words}"):
        read_data_sheet(table(f"name,{heading},{INERTIA}", f"A,{cell},3"))


def test_a_spreadsheet_with_a_title_a_row_of_units_and_other_columns(table):
    file = table(
        "Motors to ask about;;;;",
        "Maker;Model;Nominal torque;Inertia ×10⁻⁴;Price;Inertia ratio",
        ";;mNm;kg·m²;EUR;",
        'ACME;"007; 1e3";1,5;0,25;99;30',
        "-;-;-;-;-;-",
        "ACME;17HS4401;-;2;12;5",
    )
    with pytest.warns(pkm.PkmWarning, match="columns 'Price', 'Inertia ratio' are not used"):
        first, second = read_data_sheet(file)
    assert (first.name, second.name) == ("007; 1e3", "17HS4401")
    assert first.values == pytest.approx({"rated torque": 1.5e-3, "rotor inertia": 2.5e-5})
    assert second.values == pytest.approx({"rotor inertia": 2e-4})


def test_tables_that_are_none_or_too_long(table):
    for lines, words in (
        (["x,y", "1,2"], "no header line"),
        (["name,peak torque [Nm]", "A,1"], "no column is 'rotor inertia"),
        ([f"name,{INERTIA}"], "no rows"),
        ([f"name,{INERTIA}", "A,1"], "'A' cannot be judged: it has no peak torque"),
        ([f"name,{INERTIA}", *["A,1"] * 1001], "the limit is 1000"),
    ):
        with pytest.raises(pkm.InputError, match=words):
            read_motors(table(*lines))


def test_each_kind_of_motor_gets_its_curve(table):
    torques = ("rated torque", "peak torque", "stall torque", "holding torque")
    points = ("torque at 20 rad/s", "Torque @ 10rad/s")
    speeds = ("rated speed", "max speed", "no-load speed")
    headings = [*(f"{n} [Nm]" for n in (*torques, *points)), *(f"{n} [rad/s]" for n in speeds)]
    file = table(
        ",".join([INERTIA, "name", *headings]),
        "1,box,1,3,,,,,,50,",
        "1,servo,1,3,,,,,30,50,",
        "1,brushed,1,3,4,,,,30,,40",
        "1,stepper,,,,4,1,3,,15,",
        "1,bare stepper,,,,4,,,,15,",
    )
    with pytest.warns(pkm.PkmWarning) as warnings:
        motors = dict(read_motors(file))
    assert "line 6: 'bare stepper' cannot be judged" in str(warnings[0].message)
    expected = {
        "box": [[0, 3], [50, 3]],
        "servo": [[0, 3], [30, 3], [50, 0]],
        "brushed": [[0, 3], [10, 3], [40, 0]],
        "stepper": [[0, 4], [10, 3], [15, 2]],
    }
    assert list(motors) == list(expected)
    for name, curve in expected.items():
        near(motors[name].torque_curve, curve)


@pytest.mark.parametrize("row", ["c,Total,3,0,9000,3e-5", "Average:,,1.5,2,4500,1e-5"])
def test_a_summary_row_is_no_motor(table, row):
    header = f"no,name,rated torque [Nm],peak torque [Nm],max speed [rpm],{INERTIA}"
    file = table(header, "a,Maxon,1,2,3000,1e-5", "b,Total Drive 7,2,4,6000,2e-5", row)
    with pytest.warns(pkm.PkmWarning, match="line 4: .* is taken as a summary"):
        assert [motor.name for motor in read_motors(file)] == ["Maxon", "Total Drive 7"]
