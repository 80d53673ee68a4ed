from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = "pkm_dynamics"
HERE = Path(__file__).parent
MANIFEST = ElementTree.parse(HERE / "package.xml")
NODES = (
    "ik_node",
    "dynamics_node",
    "trajectory_node",
    "fk_node",
    "simulator_node",
    "controller_node",
    "drag_node",
)
MESSAGES = ("sensor", "trajectory", "visualization", "diagnostic", "nav")
MJCF = ["mujoco>=3.3.5"]
# trimesh 5 cannot be imported with the NumPy 1.21 of ROS Humble, which has Python 3.10.
MESHES = ["trimesh>=4.6", "trimesh<5; python_version < '3.11'", "pycollada"]
COLLISIONS = ["python-fcl>=0.7", *MESHES]
VIEW = ["viser>=1.1.1,<2", *MESHES]
BAGS = ["rosbags>=0.11"]

setup(
    name=PACKAGE,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={
        PACKAGE: ["py.typed"],
        f"{PACKAGE}.codegen": ["*.h"],
        f"{PACKAGE}.export": ["*.in"],
        f"{PACKAGE}.export.c": ["*.in"],
        f"{PACKAGE}.export.controller": ["*.in", "*.c", "*.h", "*.hpp"],
        f"{PACKAGE}.tables": ["*.c"],
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        *(
            (f"share/{PACKAGE}/{folder}", glob(f"{folder}/*.*"))
            for folder in ("config", "config/ros", "launch", "urdf")
        ),
    ],
    install_requires=[
        "casadi>=3.6.5",
        "numpy>=1.21",
        "scipy>=1.8",
        "matplotlib>=3.5",
        "PyYAML>=5.4",
        "tqdm",
        "urdfdom-py",
        "xacro",
    ],
    extras_require={
        "ros": [
            "ros-jazzy-rclpy[fastrtps]",
            "ros-jazzy-std-srvs",
            *(f"ros-jazzy-{name}-msgs" for name in MESSAGES),
        ],
        "mjcf": MJCF,
        "bags": BAGS,
        "collisions": COLLISIONS,
        "view": VIEW,
        "test": [
            *MJCF,
            *BAGS,
            *COLLISIONS,
            *VIEW,
            "playwright",
            "pytest",
            "pytest-xdist",
            "hypothesis",
            "pin",
            "colcon-core",
            "colcon-ros",
            "build",
            "wheel",
        ],
        "lint": ["ruff", "mypy", "types-PyYAML", "import-linter"],
        "bench": ["pin", "mujoco", "toppra", "cmeel-eigen", "cmeel-urdfdom-headers"],
    },
    entry_points={
        "console_scripts": [
            f"pkm = {PACKAGE}.cli.main:main",
            *(f"{node} = {PACKAGE}.ros.{node}:main" for node in NODES),
        ]
    },
    zip_safe=False,
)
