"""`leap doctor` against the emulators."""

import os

import pytest
from bridge_rig import Rig

from leap_filter.errors import ConfigError
from leap_hw_bridge import checkup
from leap_hw_bridge.health import Level
from leap_hw_bridge.layers import parameter_files


def test_a_healthy_lab_is_ready_and_nothing_was_commanded(tmp_path):
    with Rig(tmp_path, go2_start=(1.0, -2.0, 0.0), drone_start=(-2.0, 2.0, 0.0)) as rig:
        run = rig.leap("doctor", "--config", rig.config, "--wait", 100)
        assert run.returncode == 0, run.stdout + run.stderr
        assert "at 1.00, -2.00, 0.30 m, heading 0°" in run.stdout.replace("-0°", "0°")
        assert "5.00 m apart" in run.stdout
        assert not rig.lab.go2.calls
        assert not rig.lab.drone.locked


def test_each_failure_comes_with_a_remedy(tmp_path):
    faults = {"go2_battery": 5, "tracker_link_cut": True, "drone_voltage": 3.4}
    with Rig(tmp_path, base_stations_hidden=True, **faults) as rig:
        run = rig.leap("doctor", "--config", rig.config, "--wait", 100)
    lines = run.stdout.splitlines()
    failed = {line[5:28].strip(): lines[at + 1] for at, line in enumerate(lines) if "FAIL" in line}
    assert run.returncode == 1
    assert list(failed) == ["Go2 battery", "tracker radio", "drone base stations", "drone battery"]
    assert "Switch the Crazyflie on" in failed["tracker radio"]
    assert "line of sight" in failed["drone base stations"]


def test_the_shipped_config_names_no_robot_and_a_dds_clash_is_found(monkeypatch):
    clashing = os.environ | {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp", "ROS_DOMAIN_ID": "0"}
    monkeypatch.setattr(os, "environ", clashing)
    checks = checkup.examine(parameter_files(None, emulated=False), wait=0)
    failed = {check.subject: check.remedy for check in checks if check.level is Level.ERROR}
    assert list(failed) == ["interface", "DDS clash", "radio"]
    assert "rmw_fastrtps_cpp" in failed["DDS clash"]
    assert "robots.go2.uri and robots.drone.uri" in failed["radio"]


@pytest.mark.parametrize(
    ("change", "finding"), [({"tested": "0.9"}, "not the tested"), ({"module": "absent"}, "absent")]
)
def test_a_wrong_or_missing_sdk_is_found(monkeypatch, change, finding):
    monkeypatch.setattr(checkup, "CYCLONE", checkup.CYCLONE._replace(**change))
    check = next(checkup.examine(parameter_files(None, emulated=False), wait=0))
    assert check.level is Level.ERROR
    assert finding in check.finding
    assert "pip install '.[go2]'" in check.remedy


def test_a_misspelt_node_name_is_not_ignored(tmp_path):
    (tmp_path / "lab.yaml").write_text("go2_brige: {ros__parameters: {max_speed: 0.1}}")
    with pytest.raises(ConfigError, match="go2_brige"):
        next(checkup.examine(parameter_files(tmp_path / "lab.yaml", emulated=False), wait=0))
