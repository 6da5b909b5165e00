"""The `leap` command. Packages add subcommands through the entry-point group `leap.commands`."""

import inspect
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import EntryPoint, entry_points

import typer

from leap_filter.errors import LeapError

_USER_ERROR = 2


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one subcommand, importing no other, and exit."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    entries = {entry.name: entry for entry in entry_points(group="leap.commands")}
    wanted = arguments[:1] if arguments and arguments[0] in entries else sorted(entries)

    # Plain help is quicker than rich's, and shows brackets in users' text as they are.
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in wanted:
        _register(app, entries[name])
    try:
        app(arguments or ["--help"], prog_name="leap")
    except LeapError as error:
        print(f"leap: {error}", file=sys.stderr)
        sys.exit(_USER_ERROR)


def _root() -> None:
    """Train, check and run LEAP-CBF safety filters."""


def _register(app: typer.Typer, entry: EntryPoint) -> None:
    try:
        command = entry.load()
    except Exception as error:  # Anyone can add a command, and theirs must not break the rest.
        command = _unavailable(entry, error)
    # A command that takes the context reads what is left, such as --ros-args, from its `args`.
    open_ended = any(
        parameter.annotation in (typer.Context, "typer.Context")
        for parameter in inspect.signature(command).parameters.values()
    )
    settings = {"allow_extra_args": open_ended, "ignore_unknown_options": open_ended}
    app.command(entry.name, context_settings=settings)(command)


def _unavailable(entry: EntryPoint, error: Exception) -> Callable[[typer.Context], None]:
    reason = f"{entry.value} cannot be loaded ({type(error).__name__}: {error})."

    def command(context: typer.Context) -> None:
        raise LeapError(f"'{context.info_name}' is unavailable: {reason}") from error

    command.__doc__ = f"Unavailable: {reason}"
    return command
