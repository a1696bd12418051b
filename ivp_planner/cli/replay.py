"""ivp-planner replay"""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ivp_planner.cli.options import Json, Report, Robot, say
from ivp_planner.errors import InputError

if TYPE_CHECKING:
    from ivp_planner.sim.replay import Replay

_CAUSES_SHOWN = 5


def replay(
    bag: Annotated[
        Path, typer.Argument(help="The recording: a ROS 2 or ROS 1 bag, or a CARMEN log.")
    ],
    robot: Robot,
    goal: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="X Y",
            help="The goal's position: in the map's frame with --map, and otherwise in odometry's.",
        ),
    ] = None,
    goal_ahead: Annotated[
        float | None,
        typer.Option(
            metavar="METRES",
            help="Keep the goal this far ahead of the robot, along its recorded track.",
        ),
    ] = None,
    map_file: Annotated[
        Path | None, typer.Option("--map", help="A map_server map for the robot to route by.")
    ] = None,
    odom: Annotated[
        str | None,
        typer.Option(metavar="TOPIC", help="The topic of the odometry, if the bag has several."),
    ] = None,
    scan: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TOPIC",
            help="The topic of a scan or a point cloud. Repeat the option for several lidars.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(help="Write the velocity commands to this new bag.")
    ] = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Run the planners on a recording, without ROS. The same arguments give the same digest."""
    import gc

    from ivp_planner.formats.bags.bag import open_bag
    from ivp_planner.formats.bags.command_bag import check_new_bag, write_commands
    from ivp_planner.formats.config.profile import read_profile, read_settings
    from ivp_planner.formats.maps.occupancy import read_map
    from ivp_planner.model.pose import Pose
    from ivp_planner.navigation.stack import warm_up
    from ivp_planner.numerics.jit import announce_compiling
    from ivp_planner.report.page import check_report_path, save_report
    from ivp_planner.report.recorder import Recorder
    from ivp_planner.report.scene import recorded_scene
    from ivp_planner.sim.playback import Playback
    from ivp_planner.sim.replay import Replay

    if (goal is None) == (goal_ahead is None):
        raise InputError("give one of --goal and --goal-ahead")
    if goal_ahead is not None and not 0 < goal_ahead < math.inf:
        raise InputError("--goal-ahead must be a distance above 0")
    target = Pose(*goal).checked("--goal") if goal else goal_ahead or 0.0
    profile, settings = read_profile(robot), read_settings(robot)
    known_map = read_map(map_file) if map_file else None
    if output:
        check_new_bag(output)
    if report:
        check_report_path(report)
    with open_bag(bag) as opened:
        playback = Playback(opened, odom, scan or ())
        with announce_compiling(say):
            warm_up(profile)
            run = Replay(profile, settings, playback, target, known_map)
        recorder = Recorder(run) if report else None
        gc.freeze()
        run.run()
    notes = list(run.intakes[0].transforms.conflicts.values())
    if not playback.has_mounts:
        notes.append("the bag does not place the lidar, so its mount is the profile's")
    if not run.usable_cycles:
        cause = run.stops.most_common(1)[0][0] if run.stops else "it is shorter than one cycle"
        raise InputError(f"{bag}: no cycle had usable input: {cause}")
    if output:
        write_commands(output, run.commands)
    summary = _summary(run) | {
        "topics": [playback.odom_topic, *playback.lidar_topics],
        "notes": notes,
    }
    print(json.dumps(summary) if as_json else _for_people(summary))
    if report and recorder:
        about = "; ".join([f"{run.scans} scans, digest {run.digest[:12]}", *notes])
        scene = recorded_scene(bag.resolve().name, about, profile.body, known_map)
        save_report(report, scene, recorder.journals())


def _summary(run: "Replay") -> dict[str, Any]:
    return {
        "scans": run.scans,
        "cycles": len(run.commands),
        "moving_cycles": len(run.commands) - run.stops.total(),
        "cycle_ms_p99": round(sorted(run.times_ms)[int(0.99 * len(run.times_ms))], 2),
        "digest": run.digest,
        "stops": dict(run.stops.most_common()),
    }


def _for_people(summary: dict[str, Any]) -> str:
    lines = [
        f"{' and '.join(summary['topics'])}: {summary['scans']} scans, {summary['cycles']} cycles, "
        f"{summary['moving_cycles']} moving, 99% within {summary['cycle_ms_p99']} ms",
        *(
            f"{count:7} at rest: {cause}"
            for cause, count in [*summary["stops"].items()][:_CAUSES_SHOWN]
        ),
        *(f"note: {note}" for note in summary["notes"]),
        f"digest {summary['digest']}",
    ]
    return "\n".join(lines)
