"""Builds the ROS package for colcon. pip uses the repository's pyproject.toml instead."""

from setuptools import find_packages, setup

NAME = "leap_hw_bridge"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(include=[f"{NAME}*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "emulators = leap_hw_bridge.nodes.emulator_node:main",
            "go2_bridge = leap_hw_bridge.nodes.go2_node:main",
            "lighthouse_bridge = leap_hw_bridge.nodes.lighthouse_node:main",
            "trial_recorder = leap_hw_bridge.nodes.recorder_node:main",
        ],
        "leap.commands": [
            "doctor = leap_hw_bridge.commands:doctor",
            "emulate = leap_hw_bridge.commands:emulate",
            "go2-bridge = leap_hw_bridge.commands:go2_bridge",
            "lighthouse-bridge = leap_hw_bridge.commands:lighthouse_bridge",
            "record = leap_hw_bridge.commands:record",
        ],
    },
)
