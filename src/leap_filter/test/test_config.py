import pytest

from leap_filter.config import StrictModel, load_config
from leap_filter.errors import ConfigError


class Inner(StrictModel):
    rate: float = 1.0


class Example(StrictModel):
    count: int = 0
    inner: Inner = Inner()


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
