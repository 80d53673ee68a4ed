"""Write test/data/release/*.yaml from a checkout of the release, which is the working directory:

PYTHONPATH=.:NEWER_CHECKOUT/test python -m release.record
"""

from pathlib import Path

import yaml

import pkm_dynamics as pkm
from release import surface

DATA = Path(__file__).parents[1] / "data/release"


def demo_efforts(name):
    robot = pkm.load(DATA / f"config/{name}.yaml")
    return robot.solve(robot.demo()).effort[::89]


def table_efforts(name):
    robot = pkm.load(DATA / "config/irsbot2.yaml")
    return robot.solve(pkm.Trajectory.from_csv(DATA / name)).effort[::5]


def nodes():
    from release import graph
    from tools.rig import Rig

    with Rig() as rig:
        names = graph.start_nodes(rig)
        parameters = {name: graph.parameters(rig, name) for name in names}
        rig.spin(5.0)  # for discovery to end
        return {"parameters": parameters, "connections": graph.connections(rig, names)}


def write(name, content):
    text = yaml.safe_dump(content, default_flow_style=None, sort_keys=False, width=1000)
    (DATA / name).write_text(f"# Written by test/release/record.py. Do not edit.\n{text}")


def main():
    parts = {name: describe() for name, describe in surface.PARTS.items()}
    write("surface.yaml", {**parts, **nodes()})
    demos = {name: demo_efforts(name).tolist() for name in pkm.shipped_robots()}
    tables = {file.name: table_efforts(file.name).tolist() for file in sorted(DATA.glob("*.csv"))}
    write("efforts.yaml", {"demos": demos, "tables": tables})


if __name__ == "__main__":
    main()
