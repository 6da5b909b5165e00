"""`leap` itself: how it finds commands, and what it makes of their faults."""

import subprocess
import sys
from importlib.metadata import EntryPoint

import pytest
import typer

from leap_filter import cli
from leap_filter.errors import ConfigError


def greet(name: str):
    """Say hello."""
    if name == "[bold]nobody":
        raise ConfigError(f"'{name}' is no name.")
    print(f"hello {name}")


def echo(context: typer.Context):
    print(context.args)


@pytest.fixture
def leap(monkeypatch, capsys):
    targets = {"greet": f"{__name__}:greet", "echo": f"{__name__}:echo", "lost": "absent:lost"}
    entries = [EntryPoint(name, target, "leap.commands") for name, target in targets.items()]
    monkeypatch.setattr(cli, "entry_points", lambda group: entries)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            cli.main(arguments)
        return stopped.value.code, *capsys.readouterr()

    return run


def test_a_broken_command_leaves_the_others_working(leap):
    assert leap("greet", "Go2") == (0, "hello Go2\n", "")
    code, listing, _ = leap()
    assert code == 0 and "Say hello." in listing and "Unavailable" in listing
    code, _, error = leap("lost", "--any-option")
    assert code == 2 and "No module named 'absent'" in error


def test_an_error_that_the_user_can_mend_is_one_plain_line(leap):
    assert leap("greet", "[bold]nobody") == (2, "", "leap: '[bold]nobody' is no name.\n")


def test_only_a_command_that_asks_for_them_gets_unknown_arguments(leap):
    assert leap("echo", "--ros-args", "-p", "a:=1")[1] == "['--ros-args', '-p', 'a:=1']\n"
    assert leap("greet", "Go2", "--ros-args")[0] == 2


def test_a_misspelt_command_gets_a_suggestion(leap):
    code, _, error = leap("gret")
    assert code == 2 and "'greet'" in error


def test_help_loads_every_shipped_command_and_nothing_slow():
    script = (
        "import atexit, sys; from leap_filter.cli import main\n"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main(['--help'])"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "demo" in shown.stdout and "Unavailable" not in shown.stdout
    assert {"matplotlib", "numpy", "rclpy", "scipy", "torch"}.isdisjoint(shown.stderr.split())
