"""Where the shipped configuration files are, however the package was installed."""

from pathlib import Path

from ivp_planner.errors import InputError
from ivp_planner.formats.text.files import user_path


def config_directory() -> Path:
    package = Path(__file__).resolve().parents[2]
    # A checkout, or the share directory of the prefix that pip or colcon installed into.
    places = [package.parent, *(prefix / "share" / "ivp_planner" for prefix in package.parents)]
    for place in places:
        if (place / "config" / "robots").is_dir():
            return place / "config"
    raise InputError("the install lacks share/ivp_planner/config; install ivp_planner again")


def shipped_or_path(name_or_file: str, folder: str, what: str) -> Path:
    """Return the shipped YAML file of that name in a folder of config/, or else that path."""
    shipped = {path.stem: path for path in (config_directory() / folder).glob("*.yaml")}
    path = shipped.get(name_or_file.strip().lower()) or user_path(name_or_file)
    if not path.suffix and not path.is_file():
        names = ", ".join(sorted(shipped))
        raise InputError(f"unknown {what} {name_or_file!r}: give a file's path or one of {names}")
    return path
