"""Builds the ROS package for colcon. pip uses the repository's pyproject.toml instead."""

from setuptools import find_packages, setup

NAME = "leap_training"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(include=[f"{NAME}*"]),
    package_data={NAME: ["py.typed", "baselines/models/*/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "leap.bundles": ["baselines = leap_training.baselines:BUNDLES"],
        "leap.commands": [
            "audit = leap_training.commands.audit:audit",
            "compare = leap_training.commands.compare:compare",
            "evaluate = leap_training.commands.evaluate:evaluate",
            "plot = leap_training.commands.plot:plot",
            "train = leap_training.commands.train:train",
        ],
    },
)
