"""Parameter files, read without ROS."""

import pytest

from leap_filter.errors import ConfigError
from leap_filter.parameter_file import read_parameters, robot_path


def written(tmp_path, sections):
    lines = [f"{name}: {{ros__parameters: {{{inner}}}}}" for name, inner in sections.items()]
    (file := tmp_path / "robot.yaml").write_text("\n".join(lines))
    return file


@pytest.mark.parametrize(
    "name", ["/**", "/*", "safety_filter", "/**/safety_filter", "/a/safety_filter", "/*/b/**"]
)
def test_any_section_that_reaches_the_node_is_read(tmp_path, name):
    file = written(tmp_path, {name: "rate: 20, use_sim_time: true", "amcl": "rate: 5"})
    assert read_parameters(file) == read_parameters(str(file)) == {"rate": 20}


def test_a_namespace_may_be_a_level_of_its_own(tmp_path):
    (file := tmp_path / "a.yaml").write_text("a: {safety_filter: {ros__parameters: {rate: 20}}}")
    assert read_parameters(file) == {"rate": 20}


def test_a_later_section_wins_key_by_key(tmp_path):
    sections = {
        "/**/safety_filter": "rate: 10, alpha: 1, frames: {laser: {parent: mast, xyz: [1, 0, 0]}}",
        "/a/safety_filter": "rate: 20, frames.laser.xyz: [2, 0, 0]",
        "/b/**": "budget: 9",
        "/**": "alpha: 3",
    }
    assert read_parameters(written(tmp_path, sections)) == {
        "rate": 20,
        "alpha": 3,
        "frames": {"laser": {"parent": "mast", "xyz": [2, 0, 0]}},
    }


@pytest.mark.parametrize(
    ("sections", "complaint"),
    [
        ({"/a/safety_filter": "rate: 9", "/b/safety_filter": "rate: 8"}, "more than one namespace"),
        ({"/**/safety_filter": "rate: 9", "/b/**": "rate: 8"}, "more than one namespace"),
        ({"/**": "use_sim_time: true", "amcl": "rate: 9"}, "no parameters for safety_filter"),
        ({"/**": "rate: 9", "saftey_filter": "rate: 9"}, "did you mean 'safety_filter'"),
        ({"/**": "rate: 9", "leap_filter": "rate: 9"}, "'leap_filter': did you mean"),
        ({"safety_filter": "rate: "}, "'rate' has no value"),
    ],
)
def test_an_unclear_file_is_refused(tmp_path, sections, complaint):
    with pytest.raises(ConfigError, match=complaint):
        read_parameters(written(tmp_path, sections))


@pytest.mark.parametrize("name", ["rosbot_xl", "ROSbot XL", "rosbot-xl\u00a0"])
def test_a_robots_name_is_taken_in_any_spelling(name):
    assert robot_path(name).name == "rosbot_xl.yaml"
    assert read_parameters(name)["max_speed"] == 0.8


@pytest.mark.parametrize("read", [robot_path, read_parameters])
def test_an_unknown_robot_gets_the_list(read):
    with pytest.raises(ConfigError, match=r"'jakal'.*husky, jackal"):
        read("jakal")


def test_a_missing_file_is_not_taken_for_a_robot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ConfigError, match=r"Cannot read jackal\.yaml"):
        read_parameters("jackal.yaml")
