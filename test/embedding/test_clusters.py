"""A large cluster of loops, as in a humanoid's leg, is solved as a sparse system."""

import numpy as np

import pkm_dynamics as pkm
from checks import near, standard
from models import Model, X, Y, Z
from pkm_dynamics.embedding import embedding
from pkm_dynamics.solver.compiled_robot import load_compiled


def rocker_chain(folder, loops):
    """Write a row of rockers, each of which drives the next by a rod. They are one cluster."""
    m = Model()
    pins = [0.2 * i * X + (0.1 + 0.02 * (i % 2)) * Z for i in range(loops + 1)]
    for i, pin in enumerate(pins):
        m.joint(f"pivot{i}", "base", f"rocker{i}", 0.2 * i * X, Y, to=pin)
    for i in range(loops):
        m.joint(f"pin{i}", f"rocker{i}", f"rod{i}", pins[i], Y, to=pins[i + 1])
        m.loop(f"loop{i}", "revolute", f"rod{i}", f"rocker{i + 1}", pins[i + 1], Y)
    return m.set(platform=f"rocker{loops}", task=["pitch"], actuators=["pivot0"]).write(folder)


def test_a_cluster_agrees_with_the_standard_formulation(tmp_path):
    robot = pkm.load(rocker_chain(tmp_path, 8))
    t = np.linspace(0, 1, 5)
    motion = robot.solve(pkm.Trajectory(t, pitch=0.6 * t - 0.3, wy=1 + t, dwy=3 - t))
    model = standard(robot)
    for i in range(len(t)):
        state = (motion.position[i], motion.velocity[i], motion.acceleration[i])
        q, v, a = map(model.from_ours, state)
        near(motion.effort[i], model.efforts(q, v, a), 1e-9)
        model.place(q, v)
        g, G, drift = model.constraints(drift=True)
        near([g, G @ v, G @ a + drift], 0)


def test_a_cluster_takes_far_fewer_operations_than_a_dense_system(tmp_path, monkeypatch):
    path = rocker_chain(tmp_path, 9)
    sparse = load_compiled(path).program.advance.n_instructions()
    monkeypatch.setattr(embedding, "SparsePartition", embedding.DensePartition)
    assert sparse < 0.5 * load_compiled(path).program.advance.n_instructions()
