"""Robot profiles in YAML. A Nav2 params file can stand in for one."""

from collections.abc import Mapping
from typing import Any

import yaml

from ivp_planner.formats.config import nav2
from ivp_planner.formats.config.installed import shipped_or_path
from ivp_planner.formats.text.documents import read_yaml
from ivp_planner.model.profile import Profile, dotted
from ivp_planner.model.settings import HelmSettings
from ivp_planner.model.validation import validated

_ORIGINS = ("", "measured", "given", "guessed")


def read_profile(name_or_file: str) -> Profile:
    """Read a shipped profile by name, or any profile by path."""
    path = shipped_or_path(name_or_file, "robots", "robot")
    content = read_yaml(path)
    if nav2.is_params_file(content):
        return nav2.convert(content, path).profile
    return validated(Profile, content, path)


def read_nav2(name_or_file: str) -> nav2.Conversion | None:
    """Return all that a Nav2 params file gives, or None if this is a profile of our own."""
    path = shipped_or_path(name_or_file, "robots", "robot")
    content = read_yaml(path)
    return nav2.convert(content, path) if nav2.is_params_file(content) else None


def read_settings(name_or_file: str) -> HelmSettings:
    """Return the defaults or, if the robot is given by a Nav2 params file, that file's settings."""
    found = read_nav2(name_or_file)
    given = found.settings if found else {}
    ours = {name: each.value for name, each in given.items() if name in HelmSettings.model_fields}
    return validated(HelmSettings, ours, name_or_file)


def profile_text(
    profile: Profile, with_outline: bool = True, origins: Mapping[str, str] | None = None
) -> str:
    """Return a profile as YAML that `read_profile` reads back.

    With `origins`, by dotted key, each section's values are grouped under a comment that says it.
    """
    left_out = set() if with_outline else {"footprint", "robot_radius"}
    values = dotted(profile.model_dump(mode="json", exclude_none=True, exclude=left_out))
    lines = [f"version: {values.pop('version')}"]
    sections: dict[str, dict[str, list[str]]] = {}
    for key, value in values.items():
        section, _, name = key.rpartition(".")
        origin = origins[key] if origins and section != "simulation" else ""
        entry = yaml.dump({name: value}, Dumper=_Dumper, width=10**6).strip()
        sections.setdefault(section, {}).setdefault(origin, []).append(entry)
    for section, groups in sections.items():
        lines += [f"{section}:"] if section else []
        for origin in sorted(groups, key=_ORIGINS.index):
            entries = [f"# {origin}", *groups[origin]] if origin else groups[origin]
            lines += [("  " if section else "") + entry for entry in entries]
    if not with_outline:
        lines.append("# Give the outline, as footprint or robot_radius.")
    return "\n".join(lines) + "\n"


class _Dumper(yaml.SafeDumper):
    """Lists on one line, as in the shipped profiles."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)
