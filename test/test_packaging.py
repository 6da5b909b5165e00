"""The wheel, the ROS packages and the pins describe one and the same project."""

import ast
import importlib
import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest
import tomlkit
from catkin_pkg.package import parse_package
from hatchling.builders.sdist import SdistBuilder
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from leap_filter.certificate import Certificate, shipped_names
from leap_filter.certificate.bundle import find_bundle
from leap_filter.errors import BundleError, ConfigError
from leap_filter.resources import config_path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomlkit.loads((ROOT / "pyproject.toml").read_text()).unwrap()["project"]
PACKAGES = ("leap_filter", "leap_hw_bridge", "leap_training")


def setup_arguments(package):
    with pytest.MonkeyPatch.context() as patch, mock.patch("setuptools.setup") as setup:
        patch.chdir(ROOT / "src" / package)
        runpy.run_path("setup.py")
    return setup.call_args.kwargs


def entries(package, group):
    lines = setup_arguments(package)["entry_points"].get(group, [])
    return dict(line.split(" = ") for line in lines)


def imported_names(package):
    names = set()
    for file in (ROOT / "src" / package / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module.partition(".")[0])
    return names - {package}


def test_one_version_everywhere():
    versions = {parse_package(file).version for file in ROOT.glob("src/*/package.xml")}
    versions |= {setup_arguments(package)["version"] for package in PACKAGES}
    assert versions == {PROJECT["version"]}


@pytest.mark.parametrize("group", ["leap.bundles", "leap.commands"])
def test_colcon_and_pip_install_the_same_entry_points(group):
    declared = {}
    for package in PACKAGES:
        declared |= entries(package, group)
    assert declared == PROJECT["entry-points"][group]


@pytest.mark.parametrize("package", PACKAGES)
def test_every_ros_executable_exists(package):
    for target in entries(package, "console_scripts").values():
        module, _, function = target.partition(":")
        assert callable(getattr(importlib.import_module(module), function))


@pytest.mark.parametrize("package", PACKAGES)
def test_colcon_installs_every_data_file(package):
    folder, data = ROOT / "src" / package / package, setup_arguments(package)["package_data"]
    listed = {file for pattern in data[package] for file in folder.glob(pattern)}
    files = {file for file in folder.rglob("*") if file.is_file()}
    assert {
        file for file in files if file.suffix != ".py" and "__pycache__" not in file.parts
    } <= listed


@pytest.mark.parametrize("package", PACKAGES)
def test_package_xml_declares_the_ros_packages_that_are_imported(package):
    declared = {each.name for each in parse_package(ROOT / "src" / package).exec_depends}
    from_ros = {
        name
        for name in imported_names(package)
        if name.endswith(("_msgs", "_srvs", "_interfaces"))
        or name.startswith(("ament_", "leap_", "rclpy"))
    }
    assert from_ros <= declared


@pytest.mark.parametrize("python", ["3.10", "3.11", "3.12", "3.13"])
def test_the_pins_satisfy_the_wheel(python):
    def in_force(lines):
        each = (Requirement(line) for line in lines if not line.startswith("#"))
        return [
            it for it in each if not it.marker or it.marker.evaluate({"python_version": python})
        ]

    files = (ROOT / f"requirements/{name}.txt" for name in ("pins", "crazyflie", "go2"))
    pins = in_force(line for file in files for line in file.read_text().splitlines())
    versions = {canonicalize_name(pin.name): str(pin.specifier).removeprefix("==") for pin in pins}
    assert len(versions) == len(pins), "A package is pinned twice."
    assert python in SpecifierSet(PROJECT["requires-python"])
    optional = PROJECT["optional-dependencies"]
    extras = [line for extra in ("crazyflie", "go2", "ray") for line in optional[extra]]
    for wanted in in_force(PROJECT["dependencies"] + extras):
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier, wanted


@pytest.mark.parametrize(
    "site, configs",
    [
        ("lib/python3.12/site-packages", "lib/python3.12/site-packages/leap_filter/share/config"),
        ("lib/python3.12/site-packages", "share/leap_filter/config"),
        ("local/lib/python3.12/dist-packages", "share/leap_filter/config"),
    ],
    ids=["wheel", "colcon", "colcon on Debian"],
)
def test_configs_are_found_in_each_kind_of_installation(tmp_path, site, configs):
    (package := tmp_path / site / "leap_filter").mkdir(parents=True)
    for name in ("__init__.py", "errors.py", "resources.py"):
        shutil.copy(ROOT / "src/leap_filter/leap_filter" / name, package)
    (tmp_path / configs).mkdir(parents=True)
    script = "from leap_filter.resources import config_path; print(config_path())"
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    found = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=tmp_path)
    assert Path(found.decode().strip()) == tmp_path / configs


def test_an_unknown_config_is_answered_with_the_known_ones():
    with pytest.raises(ConfigError, match=r"No config 'go3\.yaml'.*go2_drone\.yaml"):
        config_path("go3.yaml")


def test_the_baselines_come_with_leap_training_and_load_by_name():
    assert {"go2_drone_hj", "crowd_hji_0.25", "mobile_base_handcrafted"} < set(shipped_names())
    for name in shipped_names():
        manifest = find_bundle(name) / "manifest.json"
        is_baseline = json.loads(manifest.read_text())["method"] != "leap"
        assert manifest.is_relative_to(ROOT / "src/leap_training") == is_baseline, name
    assert Certificate.load("go2_drone_hj").manifest.method == "hj"
    with pytest.raises(BundleError, match="go2_drone_hj") as refusal:
        Certificate.load("go2_hj")
    assert "leap_training" not in str(refusal.value)


def test_finding_the_baselines_imports_none_of_the_training_code():
    script = "import sys, leap_training.baselines; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"numpy", "torch"}.isdisjoint(imported)


def test_a_link_in_an_ignored_folder_hides_nothing_from_the_source_archive(tmp_path):
    for name in ("pyproject.toml", ".gitignore", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / "config", tmp_path / "config")
    for ignored in (".venv-humble", "build"):  # colcon leaves such links in both.
        (tmp_path / ignored).mkdir()
        (tmp_path / ignored / "config").symlink_to(tmp_path / "config")
    files = SdistBuilder(str(tmp_path)).recurse_included_files()
    assert "config/filter.yaml" in {file.distribution_path for file in files}
