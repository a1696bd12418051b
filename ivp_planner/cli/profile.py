"""ivp-planner profile"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ivp_planner.cli.options import Json, say

if TYPE_CHECKING:
    from ivp_planner.formats.config.nav2 import Conversion, SourcedValue

_LABELS = {"read": "read", "default": "Nav2's default", "guess": "GUESS"}
_ADVICE = (
    "Nav2 states no delay, lag, sure braking or sensor errors. Each GUESS is meant to be cautious,",
    "but the safety proof rests on it. Check that the outline holds the whole robot, check the",
    "lidar section, and measure the drive: ivp-planner calibrate BAG --robot THIS_PROFILE",
)


def profile(
    file: Annotated[Path, typer.Argument(help="The Nav2 params file to convert.")],
    output: Annotated[
        Path | None,
        typer.Option(help="Write the profile to this new file, instead of printing it."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Make a profile from a Nav2 params file, and say which values are guesses."""
    from ivp_planner.formats.config.nav2 import convert
    from ivp_planner.formats.text.documents import read_yaml
    from ivp_planner.formats.text.files import write_new

    found = convert(read_yaml(file), file)
    text = _annotated(found)
    if output:
        write_new(output, text)
    if as_json:
        parts = {"values": found.findings, "parameters": found.settings}
        tables = {name: {k: v._asdict() for k, v in part.items()} for name, part in parts.items()}
        print(json.dumps(tables | {"notes": found.notes, "profile": text}))
        return
    print(text, end="")
    if output:
        say(f"Written to {output}.")


def _annotated(found: "Conversion") -> str:
    """Return the profile as YAML. Its comments stay with it, so a guess is never taken as known."""
    lines = [_comment(line) for line in (*_ADVICE, *(f"Note: {note}." for note in found.notes))]
    lines.append(f"version: {found.profile.version}")
    sections: dict[str, list[str]] = {}
    for key, finding in found.findings.items():
        section, _, name = key.rpartition(".")
        entry = f"{name}: {json.dumps(finding.value)}"
        sections.setdefault(section, []).append(f"{entry:<30}  {_comment(_origin(finding))}")
    for section, entries in sections.items():
        lines += [f"{section}:", *(f"  {entry}" for entry in entries)] if section else entries
    if found.settings:
        lines.append("# These are node parameters. With this profile, pass them after --ros-args:")
    for name, finding in found.settings.items():
        lines.append(_comment(f"  -p {name}:={json.dumps(finding.value)}  ({_origin(finding)})"))
    return "\n".join(lines) + "\n"


def _origin(finding: "SourcedValue") -> str:
    return ": ".join(filter(None, [_LABELS[finding.origin], finding.source]))


def _comment(text: str) -> str:
    """A name from the user's file must not end the comment."""
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)
