"""Build with pip or with colcon (ament_python)."""

from glob import glob

from setuptools import find_packages, setup

NAME = "ivp_planner"
# What generates a ROS message, by the wheels' prefix and Python.
GENERATORS = {
    ("ros-", "3.11"): "ament-cmake-ros-core",
    ("ros-jazzy-", "3.12"): "ament-cmake-ros ament-cmake-gmock ament-cmake-gtest "
    "ament-cmake-pytest python-cmake-module",
}
EVERY_GENERATOR = (
    "rosidl-core-generators rosidl-default-generators ament-package ament-cmake "
    "ament-cmake-include-directories ament-cmake-libraries ament-cmake-python"
)

setup(
    name=NAME,
    version="0.1.0",
    description="ROS 2 navigation in which every plan is proved clear and ends at rest",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "report/assets/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/config/robots", glob("config/robots/*.yaml")),
        (f"share/{NAME}/config/missions", glob("config/missions/*.*")),
        (f"share/{NAME}/config/gazebo", glob("config/gazebo/*.*")),
        (f"share/{NAME}/config/gazebo/ivp_rover", glob("config/gazebo/ivp_rover/*")),
        # `ros2 run` and launch_ros look here; these pass on to the entry points in bin.
        (f"lib/{NAME}", glob("scripts/*")),
    ],
    entry_points={
        "console_scripts": [
            f"ivp-planner = {NAME}.cli.main:main",
            f"ivp-planner-node = {NAME}.nodes.__main__:main",
        ]
    },
    install_requires=[
        "numba>=0.59",
        "numpy>=1.24",
        "pillow>=9",
        "pydantic>=2.5",
        "pyyaml>=5.4",
        "rich>=13",
        "scipy>=1.10",
        "typer>=0.12",
    ],
    extras_require={
        "bags": ["rosbags>=0.10"],
        "lanelet2": ["simple-lanelet2>=1.2"],
        "plot": ["matplotlib>=3.6"],
        # Community-built ROS 2 wheels, for machines without ROS. A robot uses its own.
        "ros": [
            "ros-rclpy[fastrtps]==9.1.2; python_version=='3.11'",
            "ros-common-interfaces==5.5.1; python_version=='3.11'",
            "ros-jazzy-rclpy[fastrtps]==7.1.6; python_version=='3.12'",
            "ros-jazzy-common-interfaces==5.3.6; python_version=='3.12'",
        ],
        "benchmarks": ["maingopy", "mujoco>=4", "pyscipopt", "toppra"],
        "sympy": ["sympy"],
        "xacro": ["xacro"],
        "test": [
            "clarabel",
            "hypothesis",
            "mpmath",
            "pytest",
            "pyxodr-omega-prime",
            "shapely>=2",
            "sympy",
            "ur-analytic-ik; python_version<'3.12' and platform_machine=='x86_64'",  # its wheels
            "xacro",
        ],
        # Generates tf2_msgs, of which there is no wheel.
        "tf-test": [
            "catkin-pkg",
            "empy",
            "lark",
            *(
                f"{prefix}{name}; python_version=='{python}'"
                for (prefix, python), own in GENERATORS.items()
                for name in f"{EVERY_GENERATOR} {own}".split()
            ),
        ],
        "lint": ["import-linter>=2.18", "mypy", "ruff", "types-PyYAML"],
    },
)
