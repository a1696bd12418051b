"""Robot profiles in YAML."""

from pathlib import Path

from ivp_planner.errors import InputError
from ivp_planner.formats.installed import config_directory
from ivp_planner.formats.text import read_yaml
from ivp_planner.world.profile import Profile
from ivp_planner.world.validation import validated


def read_profile(name_or_file: str) -> Profile:
    """Read a shipped profile by name, or any profile by path."""
    shipped = {path.stem: path for path in (config_directory() / "robots").glob("*.yaml")}
    path = shipped.get(name_or_file.strip().lower()) or Path(name_or_file).expanduser()
    if not path.suffix and not path.is_file():
        names = ", ".join(sorted(shipped))
        raise InputError(f"unknown robot {name_or_file!r}: give a profile's path or one of {names}")
    return validated(Profile, read_yaml(path), path)
