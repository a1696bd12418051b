"""ivp-planner sim"""

import json
import statistics
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ivp_planner.cli.options import Json, Picture, Robot, Seed, describe, say
from ivp_planner.errors import InputError

if TYPE_CHECKING:
    from ivp_planner.sim.judge import Run

_Place = tuple[float, float, float] | None


def sim(
    worlds: Annotated[list[Path], typer.Argument(help="JSON worlds or map_server maps.")],
    robot: Robot,
    map_file: Annotated[
        Path | None, typer.Option("--map", help="A map_server map that the robot is given.")
    ] = None,
    start: Annotated[_Place, typer.Option(metavar="X Y YAW", help="Replaces the start.")] = None,
    goal: Annotated[_Place, typer.Option(metavar="X Y YAW", help="Replaces the goal.")] = None,
    seed: Seed = 0,
    picture: Picture = None,
    as_json: Json = False,
) -> None:
    """Drive through worlds in the built-in simulator, without ROS. Exits 1 unless all arrive."""
    import gc

    from rich.console import Console
    from rich.progress import track

    from ivp_planner._jit import announce_compiling
    from ivp_planner.formats.occupancy import read_map
    from ivp_planner.formats.profile import read_profile
    from ivp_planner.report.picture import check_picture_path, save_picture
    from ivp_planner.sim.arenas import load_arena
    from ivp_planner.sim.simulation import Simulation, warm_up
    from ivp_planner.world.pose import Pose
    from ivp_planner.world.settings import HelmSettings

    profile, settings = read_profile(robot), HelmSettings()
    known_map = read_map(map_file) if map_file else None
    if picture:
        if len(worlds) > 1:
            raise InputError("--picture takes one world")
        check_picture_path(picture)
    ends = [Pose(*place) if place else None for place in (start, goal)]
    with announce_compiling(say):
        arenas = [load_arena(path, profile, known_map, *ends) for path in worlds]
        warm_up(profile, settings)
    gc.freeze()

    runs: list[Run] = []
    console = Console(stderr=True)
    for arena in track(arenas, "Driving", console=console, disable=not console.is_terminal):
        run = Simulation(profile, arena, settings, seed + len(runs), known_map).run()
        if run.rejected:
            raise InputError(f"{arena.name}: {run.reason}")
        runs.append(run)
        if not as_json:
            print(describe(run))
    if picture:
        save_picture(runs[0], profile, picture)
    summary = _summary(runs)
    print(json.dumps(summary) if as_json else _for_people(summary))
    raise typer.Exit(int(summary["arrived"] < summary["runs"]))


def _summary(runs: list["Run"]) -> dict[str, Any]:
    cycles = sorted(ms for run in runs for ms in run.cycle_ms)
    scores = [run.score for run in runs if run.score is not None]
    return {
        "runs": len(runs),
        "arrived": sum(run.outcome == "arrived" for run in runs),
        "collided": sum(run.outcome == "collided" for run in runs),
        "score": round(statistics.fmean(scores), 4) if scores else None,
        "mean_seconds": round(statistics.fmean(run.seconds for run in runs), 2),
        "cycle_ms_p99": round(cycles[int(0.99 * len(cycles))], 2),
        "worlds": [
            {
                "world": run.arena.name,
                "outcome": run.outcome,
                "reason": run.reason,
                "seconds": round(run.seconds, 2),
                "clearance": round(run.clearance, 4),
            }
            for run in runs
        ],
    }


def _for_people(summary: dict[str, Any]) -> str:
    score = "" if summary["score"] is None else f", score {summary['score']}"
    return (
        f"{summary['arrived']} of {summary['runs']} arrived, {summary['collided']} collided"
        f"{score}, mean {summary['mean_seconds']} s, "
        f"99% of cycles within {summary['cycle_ms_p99']} ms"
    )
