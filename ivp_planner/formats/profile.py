"""Robot profiles in YAML."""

from pathlib import Path
from typing import Any

import yaml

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


def profile_text(profile: Profile, with_outline: bool = True) -> str:
    """Return a profile as YAML that `read_profile` reads back."""
    left_out = set() if with_outline else {"footprint", "robot_radius"}
    values = profile.model_dump(mode="json", exclude_none=True, exclude=left_out)
    text = yaml.dump(values, Dumper=_Dumper, sort_keys=False, width=100)
    return text if with_outline else f"{text}# Give the outline, as footprint or robot_radius.\n"


class _Dumper(yaml.SafeDumper):
    """Lists on one line, as in the shipped profiles."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)
