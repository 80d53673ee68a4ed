from glob import glob

from setuptools import find_packages, setup

PACKAGE = "pkm_dynamics"
NODES = (
    "ik_node",
    "dynamics_node",
    "trajectory_node",
    "fk_node",
    "simulator_node",
    "controller_node",
)
MESSAGES = ("sensor", "trajectory", "visualization", "diagnostic", "nav")
MJCF = ["mujoco>=3.3.5"]
BAGS = ["rosbags>=0.11"]

setup(
    name=PACKAGE,
    version="0.1.0",
    description="Kinematics and dynamics of parallel robots from their URDF, for ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={
        PACKAGE: ["py.typed"],
        f"{PACKAGE}.codegen": ["*.h"],
        f"{PACKAGE}.export": ["*.in"],
        f"{PACKAGE}.trajectory": ["*.c"],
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
        "test": [
            *MJCF,
            *BAGS,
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
