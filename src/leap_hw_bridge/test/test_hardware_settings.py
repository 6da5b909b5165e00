"""The hardware config, its reference in the manual, and the rule against skipped tests."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from leap_filter.errors import ConfigError
from leap_hw_bridge.layers import parameter_files
from leap_hw_bridge.settings import (
    Go2Settings,
    LighthouseSettings,
    read_settings,
)

LAB = """
go2_bridge: {ros__parameters: {interface: eth9, max_speed: 4e-1}}
/lighthouse_bridge:
  ros__parameters:
    robots.drone.uri: radio://0/80/2M/E7E7E7E7E7
    robots: {go2: {mount_yaw: 1}}
"""


def read(tmp_path, text, emulated=False, encoding="utf-8"):
    (tmp_path / "lab.yaml").write_text(text, encoding=encoding)
    files = parameter_files(tmp_path / "lab.yaml", emulated)
    return (
        read_settings(Go2Settings, "go2_bridge", files),
        read_settings(LighthouseSettings, "lighthouse_bridge", files).robots,
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_labs_file_is_laid_over_the_shipped_one(tmp_path, encoding):
    go2, robots = read(tmp_path, LAB, encoding=encoding)
    assert (go2.interface, go2.max_speed) == ("eth9", 0.4)
    assert (robots.go2.mount, robots.go2.mount_yaw) == ((-0.05, 0.0, 0.1), 1.0)
    assert robots.drone.uri.startswith("radio://")


def test_a_rehearsal_keeps_the_labs_limits_but_not_its_addresses(tmp_path):
    go2, robots = read(tmp_path, LAB, emulated=True)
    assert (go2.interface, go2.max_speed, robots.drone.uri) == ("lo", 0.4, "udp://127.0.0.1:19850")


@pytest.mark.parametrize(
    ("node", "parameters", "message"),
    [
        ("go2", "{interfase: eth0}", "did you mean 'interface'"),
        ("go2", "{interface: '\"/><x'}", "interface"),
        ("go2", "{extra_walking_states: [2011, 1001]}", "1001 is 'damping'"),
        ("go2", "{rehearsal: true, interface: eth9}", "rehearsal must not"),
        ("lighthouse", "{rehearsal: true, robots.go2.uri: usb://0}", "rehearsal must not"),
        ("lighthouse", "{robots.drone.uri: E7E7E7E7E7}", "write it like"),
        ("lighthouse", "{robots.drone.uri: usb://0, robots.go2.uri: usb://0}", "same uri"),
        ("lighthouse", "{flight: {height: 2.0}}", "below ceiling"),
        ("lighthouse", "{flight: {fence: [1, 1, -1, -1]}}", "x_min"),
    ],
)
def test_a_bad_value_is_named(tmp_path, node, parameters, message):
    with pytest.raises(ConfigError, match=message):
        read(tmp_path, f"{node}_bridge: {{ros__parameters: {parameters}}}")


def test_the_manual_lists_every_parameter_of_the_go2_bridge_with_its_default():
    manual = (Path(__file__).parents[3] / "docs" / "hardware.md").read_text()
    table = manual.split("### `go2_bridge`")[1].split("\n#")[0]
    rows = re.findall(r"^\| `([\w.]+)` \| `(.*?)` \|", table, flags=re.MULTILINE)
    assert {name: yaml.safe_load(value) for name, value in rows} == Go2Settings().model_dump(
        mode="json"
    )


def test_ci_fails_on_either_kind_of_skip(tmp_path):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_a.py").write_text("import pytest\npytest.importorskip('absent')")
    (tmp_path / "test_b.py").write_text("import pytest\ndef test_b(): pytest.skip('no SDK')")
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env=os.environ | {"LEAP_REQUIRE_BRIDGE_TESTS": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1
    assert "1 failed, 1 error" in run.stdout
