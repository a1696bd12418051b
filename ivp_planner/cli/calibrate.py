"""ivp-planner calibrate"""

import json
from pathlib import Path
from typing import Annotated

import typer

from ivp_planner.cli.options import Json, say
from ivp_planner.errors import InputError


def calibrate(
    bag: Annotated[
        Path,
        typer.Argument(
            help="A recording of the robot driving: a ROS 2 bag's folder, or a ROS 1 bag."
        ),
    ],
    robot: Annotated[
        str | None,
        typer.Option(
            metavar="NAME_OR_FILE", help="Take the robot's outline and limits from this profile."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(help="Write the profile to this new file, instead of printing it."),
    ] = None,
    cmd_vel: Annotated[
        str | None,
        typer.Option(
            metavar="TOPIC", help="The topic of the velocity commands, if the bag has several."
        ),
    ] = None,
    odom: Annotated[
        str | None,
        typer.Option(metavar="TOPIC", help="The topic of the odometry, if the bag has several."),
    ] = None,
    scan: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TOPIC", help="The topic of a lidar. Repeat the option for several lidars."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Measure a robot's drive, odometry and lidar from a bag, and write its profile."""
    from ivp_planner.calibration import estimate
    from ivp_planner.formats.bags.recording import read_recording
    from ivp_planner.formats.config.profile import profile_text, read_nav2, read_profile
    from ivp_planner.formats.text.files import write_new
    from ivp_planner.model.profile import Profile
    from ivp_planner.numerics.jit import announce_compiling

    base = read_profile(robot) if robot else None
    if output and output.exists():
        raise InputError(f"{output}: exists already")
    nav2 = read_nav2(robot) if robot else None
    guessed = [key for key, each in nav2.findings.items() if each.origin == "guess"] if nav2 else []
    reader = base or Profile.model_validate(estimate.STAND_IN)
    recording = read_recording(bag, cmd_vel, odom, reader, scan or ())
    with announce_compiling(say):
        result = estimate.calibrate(recording, base, guessed)
    text = profile_text(result.profile, base is not None, result.origins)
    if output:
        write_new(output, text)
    notes = result.notes
    if as_json:
        speed, turn = (fit._asdict() for fit in result.fits)
        summary = {"speed": speed, "turn": turn, "explained": result.explained, "notes": notes}
        summary |= {"pairs": result.pairs, "pairs_held": result.pairs_held}
        summary |= {"origins": result.origins}
        print(json.dumps(summary | {"profile": text}))
        return
    for name, fit in zip(("speed", "turn rate"), result.fits, strict=True):
        say(
            f"{name}: delay {fit.delay:.3f} s, lag {fit.lag:.3f} s, gain {fit.gain:.2f}, "
            f"acceleration {'' if fit.saturated else 'at least '}{fit.acceleration:.2f}"
        )
    say(f"The profile's predicted set holds {result.explained:.1%} of the recording.")
    if result.pairs_held is not None:
        say(f"Its drift holds {result.pairs_held:.1%} of {result.pairs} matched pairs of scans.")
    for note in notes:
        say(f"note: {note}")
    if not output:
        print(text, end="")
