"""ivp-planner sim"""

import json
import math
import statistics
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ivp_planner.cli.options import Json, Picture, Report, Seed, describe, ending, say
from ivp_planner.errors import InputError

if TYPE_CHECKING:
    from ivp_planner.sim.run_monitor import Run

_Place = tuple[float, float, float] | None


def sim(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="WORLDS...", help="The worlds to drive in: JSON worlds or map_server maps."
        ),
    ],
    robot: Annotated[
        str | None,
        typer.Option(
            metavar="NAME_OR_FILE",
            help="The robot: a shipped profile's name, a profile, or a Nav2 params file.",
        ),
    ] = None,
    mission: Annotated[
        str | None,
        typer.Option(
            metavar="NAME_OR_FILE",
            help="A mission to run. Without --robot, the vehicle that it describes is simulated.",
        ),
    ] = None,
    map_file: Annotated[
        Path | None,
        typer.Option(
            "--map",
            help="A map_server map for the robot to route by. Without one, it has only its lidar.",
        ),
    ] = None,
    start: Annotated[
        _Place,
        typer.Option(
            metavar="X Y YAW", help="Start here, instead of at the world's start (m, m, rad)."
        ),
    ] = None,
    goal: Annotated[
        _Place,
        typer.Option(
            metavar="X Y YAW", help="Drive to this pose, instead of the world's goal (m, m, rad)."
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            min=0.001, metavar="SECONDS", help="Give up on a run after this much simulated time."
        ),
    ] = None,
    seed: Seed = 0,
    picture: Picture = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Drive through worlds in the built-in simulator, without ROS. Exits 1 unless all arrive."""
    import gc

    from rich.console import Console
    from rich.progress import track

    from ivp_planner.model.pose import Pose
    from ivp_planner.numerics.jit import announce_compiling
    from ivp_planner.report.page import check_report_path, save_report
    from ivp_planner.report.picture import check_picture_path, save_picture
    from ivp_planner.report.recorder import Recorder
    from ivp_planner.report.scene import simulated_scene
    from ivp_planner.sim.batch import SimulationBatch

    if not (robot or mission):
        raise InputError("give --robot, --mission or both")
    if len(files) > 1 and (picture or report):
        raise InputError(f"{'--picture' if picture else '--report'} takes one world")
    if picture:
        check_picture_path(picture, of_a_run=True)
    if report:
        check_report_path(report)
    ends = [Pose(*place) if place else None for place in (start, goal)]
    with announce_compiling(say):
        batch = SimulationBatch(robot, mission, map_file, time_limit)
        worlds = [batch.world(path, *ends) for path in files]
        batch.warm_up()
    gc.freeze()

    runs: list[Run] = []
    console = Console(stderr=True)
    for world in track(worlds, "Driving", console=console, disable=not console.is_terminal):
        runner = batch.start(world, seed + len(runs))
        recorder = Recorder(runner) if report else None
        run = runner.run()
        if run.rejected:
            raise InputError(f"{world.name}: {run.reason}")
        runs.append(run)
        if not as_json:
            print(describe(run))
    if picture:
        save_picture(runs[0], picture)
    summary = _summary(runs)
    print(json.dumps(summary) if as_json else _for_people(summary))
    if report and recorder:
        save_report(report, simulated_scene(runs[0], ending(runs[0])), recorder.journals())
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
                "world": run.world.name,
                "outcome": run.outcome,
                "reason": run.reason,
                "seconds": round(run.seconds, 2),
                "clearance": round(run.clearance, 4) if run.clearance < math.inf else None,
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
