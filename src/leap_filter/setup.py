"""Builds the ROS package for colcon. pip uses the repository's pyproject.toml instead."""

import os

from setuptools import find_packages, setup

NAME = "leap_filter"

# config and launch are links to the folders at the top of the repository.
SHARED = [
    (f"share/{NAME}/{folder}", [f"{folder}/{file}" for file in files])
    for top in ("config", "launch")
    for folder, _, files in os.walk(top)
    if "__pycache__" not in folder
]

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(include=[f"{NAME}*"]),
    package_data={NAME: ["py.typed", "models/*/*", "models/*/*/*", "replay/page/*.*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *SHARED,
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "gazebo_supervisor = leap_filter.simulation.gazebo.gazebo_node:main",
            "leap = leap_filter.cli:main",
            "pursuit = leap_filter.nodes.pursuit_node:main",
            "safety_filter = leap_filter.nodes.filter_main:main",
            "simulator = leap_filter.simulation.simulator_node:main",
            "waypoints = leap_filter.nodes.waypoint_node:main",
        ],
        "leap.commands": [
            "demo = leap_filter.commands.demo:demo",
            "import = leap_filter.commands.nav2_import:nav2_import",
            "node = leap_filter.commands.node:node",
            "replay = leap_filter.commands.replay:replay",
        ],
    },
)
