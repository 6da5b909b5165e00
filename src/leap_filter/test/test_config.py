from typing import Literal

import pytest

from leap_filter.config import (
    StrictModel,
    load_config,
    nested,
    read_yaml,
    validate,
    without_ros_own,
)
from leap_filter.errors import ConfigError


class Inner(StrictModel):
    rate: float = 1.0


class Example(StrictModel):
    count: int = 0
    inner: Inner = Inner()
    version: Literal[1] = 1
    idle: Literal["hold", "evade"] = "evade"
    mode: Literal["switch_qp", "switch"] | None = None
    corners: tuple[float, ...] = ()
    label: str = ""


TEXT = "# Größe in m/s²\ncount: 3\ninner:\n  rate: 1e-3\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_every_way_of_saving_reads_the_same(tmp_path, encoding, newline):
    path = tmp_path / "config.yaml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert load_config(Example, path) == Example(count=3, inner=Inner(rate=0.001))


def test_a_leading_zero_is_not_octal(tmp_path):
    (tmp_path / "config.yaml").write_text("count: 010\ninner: {rate: 09}")
    assert load_config(Example, tmp_path / "config.yaml") == Example(count=10, inner=Inner(rate=9))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"inner: {rte: 1}", "unknown key 'inner.rte' .did you mean 'rate'"),
        (b"count: many", "'count' is 'many'"),
        (b"count: yes", "'count' is True"),
        (b"count: 1:30", "'count' is '1:30'"),
        (b"inner:\n  rate: 0,5", "'inner.rate' is '0,5'"),
        (b"inner: {rate: .inf}", "finite"),
        (b"count: 1\ncount: 2", "line 2: the key 'count' appears twice"),
        (b"count: [1", "line 1"),
        (b"count: 1\n# Gr\xf6\xdfe", "line 2: not UTF-8"),
        (b"", "key: value"),
        (b"COUNT: 1", "did you mean 'count'"),
        (b"idle: holt", "'idle' is 'holt'.*'hold' or 'evade'"),
        (b"version: '2'", "'version' is '2'"),
        (b"inner:\n  rate: 1\n\tother: 2", "line 3: a tab"),
        (b"count: 1\nidle: hold\x1a", r"line 2: delete the control character U\+001A"),
        (b"count: 1\nidle hold\nmode: switch", "line 2: could not find expected ':'"),
        ("count: 1\nidle\u2236 hold\nmode: switch".encode(), r"line 2.*U\+2236 .ratio"),
    ],
)
def test_a_bad_file_gets_one_message_with_the_cause(tmp_path, content, message):
    path = tmp_path / "config.yaml"
    path.write_bytes(content)
    with pytest.raises(ConfigError, match=message) as caught:
        load_config(Example, path)
    assert str(path) in str(caught.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"Cannot read.*absent\.yaml"):
        load_config(Example, tmp_path / "absent.yaml")


@pytest.mark.parametrize(
    ("key", "written", "meant"),
    [
        ("idle", "HOLD", "hold"),
        ("idle", " Hold\u00a0", "hold"),
        ("mode", "Switch_QP", "switch_qp"),
        ("idle", "ｈｏｌｄ", "hold"),
        ("mode", None, None),
        ("version", "1", 1),
        ("version", 1.0, 1),
        ("count", "\u22123\u200b", -3),
        ("corners", ["\u20130.5", 1], (-0.5, 1.0)),
        ("label", " HOLD\u00a0\u22121", " HOLD\u00a0\u22121"),
    ],
)
def test_a_value_is_read_as_meant(key, written, meant):
    assert getattr(validate(Example, {key: written}, "test"), key) == meant


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("a:\n\u00a0\u00a0b: 1\n  c: 2", {"b": 1, "c": 2}),
        ("a:\n\tb:\n\t\tc: 1\n # note", {"b": {"c": 1}}),
        ("a:\u00a01\u202f# note", 1),
        ("a:\t1\t# note\n\t\n", 1),
        ("a\u00a0: [x,\u2009y\u3000]", ["x", "y"]),
        ("\u200ba: sc\u00adan\u200d\u200e\n\ufeff", "scan"),
        ("a: [\u22122.5, \u2013.5e0, 1e\u22123]", [-2.5, -0.5, 0.001]),
        ('a: "[[\u22120.3,\u00a00.2]]"', "[[-0.3, 0.2]]"),
        ("a:\n  \u2013 x\n  \u2013 “y”", ["x", "y"]),
        ("a: “[[1, 2]]”  # note", "[[1, 2]]"),
        ("“a”: [‘x’, „y“, “”]", ["x", "y", ""]),
        ("```yaml\na: 1\n```\n", 1),
        ("a：[1，2]", [1, 2]),
        ("a: Ann’s run \u2013 2020\u201321", "Ann’s run \u2013 2020\u201321"),
        ('a: "one: “two”, three，\tfour"', "one: “two”, three，\tfour"),
        ("a: 试验，二", "试验，二"),
        ("a: \u0645\u06cc\u200c\u0631", "\u0645\u06cc\u200c\u0631"),
        (r'a: "x\u00a0y"', "x\u00a0y"),
    ],
)
def test_pasted_text_is_read_as_it_looks(tmp_path, text, meant):
    (path := tmp_path / "config.yaml").write_text(text, "utf-8")
    assert read_yaml(path) == {"a": meant}


def test_dotted_and_nested_names_mix():
    given = {"a.b.c": 1, "a": {"b.d": 2, "e": 3}, "f": {}, "f.g": 4, "use_sim_time": True}
    assert nested(without_ros_own(given)) == {"a": {"b": {"c": 1, "d": 2}, "e": 3}, "f": {"g": 4}}
    assert given["f"] == {}


@pytest.mark.parametrize("given", [{"a": 1, "a.b": 2}, {"a.b": 2, "a": 1}])
def test_a_name_cannot_be_a_value_and_a_group(given):
    with pytest.raises(ConfigError, match="'a' is both"):
        nested(given)
