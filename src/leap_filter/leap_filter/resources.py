"""Finds the shipped configs, whether the package runs from a checkout, a wheel or colcon."""

from pathlib import Path

from leap_filter.errors import ConfigError

_PACKAGE = Path(__file__).resolve().parent


def config_path(name: str = "") -> Path:
    """The shipped file or folder `config/<name>`, such as `training/go2_drone.yaml`."""
    folder = _config_folder()
    if not (folder / name).exists():
        shipped = sorted(str(path.relative_to(folder)) for path in folder.rglob("*.yaml"))
        raise ConfigError(f"No config '{name}' is shipped. There are: {', '.join(shipped)}.")
    return folder / name


def _config_folder() -> Path:
    candidates = [_PACKAGE / "share" / "config"]  # a wheel
    if (_PACKAGE.parent / "package.xml").is_file():  # a checkout, or --symlink-install
        candidates.append(_PACKAGE.parents[2] / "config")
    # colcon puts the package in PREFIX/lib/pythonX.Y/site-packages, on Debian also under local/.
    candidates += [prefix / "share" / "leap_filter" / "config" for prefix in _PACKAGE.parents[3:5]]
    for folder in candidates:
        if folder.is_dir():
            return folder
    raise ConfigError(f"The shipped configs are missing from {_PACKAGE}. Install leap-cbf again.")
