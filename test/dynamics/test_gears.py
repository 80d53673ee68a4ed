"""Gear losses and constant efforts, against sums by hand and against Pinocchio."""

import numpy as np
import pytest

import linkages
import models
import pkm_dynamics as pkm
from checks import near, standard
from models import Model, Z

# A lift: 2 kg on an upright slide, of whose weight a constant-force spring carries 4 N.
MASS = 2.0
ROTOR = 0.5
FRICTION = 1.0
EFFICIENCY = 0.8
WEIGHT = MASS * 9.81 - 4
LIMIT = 40.0


def make_lift(folder, rotor=ROTOR, efficiency=EFFICIENCY):
    m = Model()
    m.joint("slide", "base", "body", 0 * Z, Z, "prismatic", mass=MASS)
    joint = {"friction": FRICTION, "armature": rotor, "constant_effort": -4, "effort": LIMIT}
    m.set(platform="body", actuators=["slide"], joints={"slide": joint})
    return pkm.load(m.set(drives={"slide": {"efficiency": efficiency}}).write(folder))


@pytest.fixture(scope="module")
def lift(tmp_path_factory):
    return make_lift(tmp_path_factory.mktemp("lift"))


def with_gears(model, folder):
    """Return a robot whose drives have rotors, friction, and gears that differ."""
    actuators = model.file["actuators"]
    efficiency = np.linspace(0.6, 0.9, len(actuators))
    own = {"armature": 0.05, "damping": 0.1, "friction": 0.2}
    drives = {name: {"efficiency": float(e)} for name, e in zip(actuators, efficiency, strict=True)}
    model.set(drives=drives, joints={name: dict(own) for name in actuators})
    return pkm.load(model.write(folder)), efficiency


@pytest.fixture(scope="module")
def five_bar(tmp_path_factory):
    return with_gears(models.five_bar(), tmp_path_factory.mktemp("five_bar"))[0]


@pytest.mark.parametrize(
    ("velocity", "acceleration", "factor"),
    [(1, 2, 1 / 0.8), (-1, 2, 0.8), (1, -12, 0.8), (-1, -12, 1 / 0.8), (1, -7, 1 / 0.8), (0, 2, 1)],
)
def test_a_lift_by_hand(lift, velocity, acceleration, factor):
    load = WEIGHT + MASS * acceleration
    effort = factor * load + ROTOR * acceleration + FRICTION * velocity
    near(lift.inverse_dynamics([0], [velocity], [acceleration]), [effort])
    near(lift.forward_dynamics([0], [velocity], [effort]), [acceleration])
    vector = pkm.Load().vector()
    near(lift.functions.inverse_dynamics(0, velocity, acceleration, vector)[0], [[effort]])
    near(lift.functions.forward_dynamics(0, velocity, effort, vector), [[acceleration]])


@pytest.mark.parametrize("effort", [25.0, 20.4, 11.6, 8.0, -3.0])
def test_a_lift_rises_stays_or_sinks(lift, effort):
    rising = (effort - FRICTION - WEIGHT / EFFICIENCY) / (MASS / EFFICIENCY + ROTOR)
    sinking = max(
        (effort + FRICTION - WEIGHT * factor) / (MASS * factor + ROTOR)
        for factor in (EFFICIENCY, 1 / EFFICIENCY)
    )
    acceleration = max(rising, 0) + min(sinking, 0)
    t = np.linspace(0, 0.02, 3)
    near(lift.simulate(t, np.full((3, 1), effort)).position[:, 0], acceleration * t**2 / 2, 1e-5)


@pytest.mark.parametrize("make", [models.five_bar, models.planar])
def test_closed_loops_against_pinocchio_and_back(make, tmp_path):
    robot, efficiency = with_gears(make(), tmp_path)
    model = standard(robot)
    driven = [robot.joint_names.index(name) for name in robot.actuator_names]
    motion = robot.solve(robot.demo(rate=20))
    for state in (motion[i] for i in range(1, len(motion) - 1, 3)):
        q, v, a = map(model.from_ours, (state.position, state.velocity, state.acceleration))
        own = np.zeros(len(q))
        own[model.driven] = (0.05 * a + 0.1 * v + 0.2 * np.clip(v / 1e-6, -1, 1))[model.driven]
        load = model.efforts(q, v, a, own) - own[model.driven]
        direction = np.round(np.clip(state.velocity[driven] / 1e-6, -1, 1))
        near(state.effort, own[model.driven] + load * efficiency ** -(direction * np.sign(load)))

    random = np.random.default_rng(0)
    vector = pkm.Load().vector()
    for velocity, acceleration in random.normal(size=(200, 2, len(robot.task))):
        state = (robot.home.position, velocity)
        effort = robot.functions.inverse_dynamics(*state, 10 * acceleration, vector)[0]
        near(
            robot.functions.forward_dynamics(*state, effort, vector).full()[:, 0], 10 * acceleration
        )


def test_a_simulation_follows_the_solved_efforts(five_bar):
    t = np.linspace(0, 0.3, 301)
    x, _, z = five_bar.home.platform_pose[:3]
    swing = {"x": x + 0.02 * np.sin(9 * t), "vx": 0.18 * np.cos(9 * t), "ax": -1.62 * np.sin(9 * t)}
    motion = five_bar.solve(pkm.Trajectory(t, **swing, z=z + 0 * t, vz=0 * t, az=0 * t))
    simulated = five_bar.simulate(t, motion.effort, velocity=[0.18, 0])
    # The efforts jump where a joint reverses, and the samples tell that time only to 1 ms.
    near(simulated.position, motion.position, 0, 1e-3)


def test_a_crank_that_turns_through_singularities_of_the_task(tmp_path):
    robot, _ = with_gears(linkages.crank_rocker("rocker"), tmp_path)
    motion = robot.simulate(np.linspace(0, 0.4, 9), np.full((9, 1), 5.0))
    assert motion.position[-1, 0] > np.pi
    model = standard(robot)
    for state in (motion[i] for i in range(1, 9)):
        q, v, a = map(model.from_ours, (state.position, state.velocity, state.acceleration))
        entering = 5.0 - 0.05 * a[model.driven] - 0.1 * v[model.driven] - 0.2
        near(model.efforts(q, v, a), entering * 0.6 ** np.sign(entering), 1e-5)


def test_reactions_are_those_of_the_same_motion_with_perfect_gears(five_bar, tmp_path):
    plain = pkm.load(models.five_bar().write(tmp_path))
    found, expected = (r.reactions(r.solve(plain.demo(rate=10))) for r in (five_bar, plain))
    for name, reaction in expected.items():
        near(found[name].force, reaction.force)
        near(found[name].moment, reaction.moment)


@pytest.mark.parametrize("rotor", [ROTOR, 10.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_plan_is_as_fast_as_bang_bang(tmp_path, rotor, sign):
    robot = make_lift(tmp_path, rotor)
    durations = []
    for effort in (sign * LIMIT, -sign * LIMIT):
        # Taken along the motion, the effort is the greater of the two forms.
        along = min(
            sign * (effort - sign * FRICTION - WEIGHT * factor) / (MASS * factor + rotor)
            for factor in (EFFICIENCY, 1 / EFFICIENCY)
        )
        durations.append(1 / abs(along))
    fastest = np.sqrt(2 * 0.5 * sum(durations))
    move = robot.plan({"z": [0, 0.5 * sign]}, ramp=0.002)
    assert fastest < move.t[-1] < 1.02 * fastest + 0.003
    assert np.abs(robot.solve(move).effort).max() <= LIMIT


def test_a_plan_on_which_a_drive_reverses_keeps_its_limits(tmp_path):
    model = models.five_bar()
    with_gears(model, tmp_path)
    for joint in model.file["joints"].values():
        joint["effort"] = 12
    robot = pkm.load(model.write(tmp_path))
    move = robot.plan({"x": [-0.2, 0.2], "z": [-0.6, -0.58]})
    use = np.abs(robot.solve(move).effort).max(axis=1) / 12
    assert use.max() <= 1
    assert np.median(use) > 0.9


def test_what_cannot_count_them_says_so(lift, tmp_path):
    with pytest.warns(pkm.PkmWarning, match="leaves out the efficiency of 'slide'"):
        assert lift.functions.equations_of_motion.n_out() == 3
    with pytest.warns(pkm.PkmWarning, match="MJCF has no (efficiency|constant effort)") as caught:
        lift.export(tmp_path, format="mjcf")
    assert len(caught) == 2
    pytest.importorskip("mujoco")
    state = ([0], [1], [2])
    near(pkm.load(tmp_path / "robot.yaml").inverse_dynamics(*state), lift.inverse_dynamics(*state))


@pytest.mark.parametrize("efficiency", [0, 90])
def test_an_impossible_efficiency_is_refused(tmp_path, efficiency):
    with pytest.raises(pkm.ModelError, match="efficiency must be above 0 and at most 1"):
        make_lift(tmp_path, efficiency=efficiency)
