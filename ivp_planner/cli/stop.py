"""ivp-planner stop"""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ivp_planner.cli.options import Json, say
from ivp_planner.cli.results import Repeat, TimeLimit, report, timed
from ivp_planner.errors import InputError

if TYPE_CHECKING:
    from ivp_planner.emergency_stop.planner import Place, Stop
    from ivp_planner.model.contacts import Contact


def stop(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="MAP", help="The map: OpenDRIVE, Lanelet2, or a map_server YAML file."
        ),
    ],
    pose: Annotated[
        tuple[float, float, float],
        typer.Option(
            metavar="X Y YAW",
            help="The vehicle's pose on the map, in metres and in radians from the x axis.",
        ),
    ],
    speed: Annotated[float, typer.Option(metavar="M/S", help="The vehicle's present speed.")],
    decay: Annotated[
        float | None,
        typer.Option(
            metavar="METRES", help="The distance at which a place to stop is worth half as much."
        ),
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(
            help="A YAML file that describes the vehicle, and what each kind of place is worth."
        ),
    ] = None,
    obstacle: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y,RADIUS[,VX,VY]",
            help="A round obstacle, with its velocity if it moves. Repeat the option for more.",
        ),
    ] = None,
    height: Annotated[
        float | None,
        typer.Option(
            metavar="Z",
            help="The vehicle's height on the map, to choose between lanes above each other.",
        ),
    ] = None,
    origin: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="LAT LON",
            help="The place where x and y are 0, for a Lanelet2 map that is in degrees.",
        ),
    ] = None,
    driving_side: Annotated[
        str | None,
        typer.Option(
            metavar="left|right",
            help="The side of the road that traffic keeps to, if the map suggests the wrong one.",
        ),
    ] = None,
    robot: Annotated[
        str, typer.Option(help="The robot's profile, which is used only with an occupancy map.")
    ] = "jackal",
    alternatives: Annotated[
        int,
        typer.Option(min=0, max=100, help="How many further places to list after the best one."),
    ] = 2,
    tolerance: Annotated[
        float, typer.Option(help="How far below the best place's worth the answer may be.")
    ] = 1e-3,
    time_limit: TimeLimit = 60.0,
    picture: Annotated[Path | None, typer.Option(help="Save a picture of the stop here.")] = None,
    repeat: Repeat = 1,
    as_json: Json = False,
) -> None:
    """Find the best place to pull over on an HD map or an occupancy map, and the way there."""
    from ivp_planner.emergency_stop.indoor.planner import FloorPlanner
    from ivp_planner.emergency_stop.planner import StopPlanner
    from ivp_planner.formats.config.profile import read_profile
    from ivp_planner.formats.config.scenario import read_scenario
    from ivp_planner.formats.hdmap.reader import read_hdmap
    from ivp_planner.formats.maps.occupancy import is_map_file, read_map
    from ivp_planner.model.pose import Pose
    from ivp_planner.numerics.jit import announce_compiling
    from ivp_planner.report.picture import check_picture_path
    from ivp_planner.report.stop import save_floor_picture, save_stop_picture

    if picture:
        check_picture_path(picture)
    contacts = [_contact(text) for text in obstacle or ()]
    settings, start = read_scenario(scenario, decay, driving_side), Pose(*pose)
    options: dict[str, Any] = {
        "alternatives": alternatives,
        "tolerance": tolerance,
        "time_limit": time_limit,
    }
    began = time.perf_counter()
    planner: FloorPlanner | StopPlanner
    with announce_compiling(say):
        if is_map_file(file):
            profile = read_profile(robot)
            planner = FloorPlanner(read_map(file), profile, settings.indoor)
        else:
            lane_map = read_hdmap(file, origin, settings.driving_side)
            for warning in lane_map.warnings:
                say(f"warning: {file}: {warning}")
            planner, options["height"] = StopPlanner(lane_map, settings), height
        load_ms = round(1e3 * (time.perf_counter() - began), 1)
        planner.plan(start, speed, contacts, **options)  # so that compiling is never timed
        found, solve_ms = timed(lambda: planner.plan(start, speed, contacts, **options), repeat)
    report(as_json, **_fields(found, as_json), load_ms=load_ms, solve_ms=solve_ms)
    if picture and isinstance(planner, FloorPlanner):
        save_floor_picture(planner.floor, profile.body, start, found, contacts, picture)
    elif picture and isinstance(planner, StopPlanner):
        save_stop_picture(planner.model, start, found, contacts, picture)


def _contact(text: str) -> "Contact":
    from ivp_planner.model.contacts import Contact

    try:
        numbers = [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) not in (3, 5):
        raise InputError(f"--obstacle {text!r:.60}: expected X,Y,RADIUS or X,Y,RADIUS,VX,VY")
    x, y, radius, vx, vy = (*numbers, 0.0, 0.0)[:5]
    return Contact(repr(text), 0.0, x, y, vx, vy, radius)


def _fields(found: "Stop", as_json: bool) -> dict[str, Any]:
    import numpy as np

    from ivp_planner.numerics.plane import arc_lengths

    path, place = found.manoeuvre.path, found.place
    fields: dict[str, Any] = {"status": found.status.value, "note": found.note or None}
    if place is None:
        fields |= dict.fromkeys(("position", "yaw", "category", "lane", "value", "upper_bound"))
        fields["pull_over"] = False
    else:
        fields |= place._asdict()
    fields |= {
        "distance": round(float(arc_lengths(path.points)[-1]), 2),
        "duration": round(float(path.times[-1]), 2),
        "lane_changes": found.manoeuvre.lane_changes,
    }
    if not as_json:
        others = enumerate(found.alternatives, 2)
        return fields | {f"choice {rank}": _described(other) for rank, other in others}
    return fields | {
        "alternatives": [other._asdict() for other in found.alternatives],
        "path": np.column_stack([path.points, path.speeds, path.times]).tolist(),
    }


def _described(place: "Place") -> str:
    x, y, _ = place.position
    return f"({x:.1f}, {y:.1f}) {place.category}, value {place.value:.3f}"
