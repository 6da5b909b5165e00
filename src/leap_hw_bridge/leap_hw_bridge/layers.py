"""Which parameter files apply. Launch files import this, in a Python that may lack pydantic."""

from pathlib import Path

from leap_filter.resources import config_path


def parameter_files(config: Path | None, emulated: bool) -> list[Path]:
    """The files to lay over one another, first to last.

    The emulators' addresses come after the lab's, so that a rehearsal reaches no real robot.
    """
    files = [config_path("hardware.yaml")]
    if config is not None:
        files.append(config.expanduser())
    if emulated:
        files.append(config_path("hardware_emulated.yaml"))
    return files
