"""ivp-planner doctor"""

import json
from pathlib import Path
from typing import Annotated

import typer

from ivp_planner.cli.options import Json, Robot, say
from ivp_planner.cli.ros import require_ros
from ivp_planner.errors import InputError

_LIVE_SECONDS, _BAG_SECONDS, _MOST_SECONDS = 5.0, 120.0, 3600.0


def doctor(
    context: typer.Context,
    robot: Robot,
    bag: Annotated[Path | None, typer.Argument(help="Read this instead of listening.")] = None,
    seconds: Annotated[
        float | None, typer.Option(help="How long to listen (5), or how much of a bag (120).")
    ] = None,
    as_json: Json = False,
) -> None:
    """Say what would keep a robot from driving, and how to mend it. Takes run's --ros-args."""
    from ivp_planner.doctor.diagnosis import for_people
    from ivp_planner.numerics.jit import announce_compiling

    if seconds is not None and not 1 <= seconds <= _MOST_SECONDS:
        raise InputError(f"--seconds must be from 1 to {_MOST_SECONDS:g}")
    with announce_compiling(say):
        if bag:
            from ivp_planner.doctor.recorded import examine_bag

            result = examine_bag(bag, robot, context.obj, seconds or _BAG_SECONDS)
        else:
            require_ros()
            from ivp_planner.nodes.doctor import examine_live

            result = examine_live(robot, context.obj, seconds or _LIVE_SECONDS)
    print(json.dumps(result) if as_json else for_people(result))
    raise typer.Exit(int(not result["ready"]))
