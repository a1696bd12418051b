"""ivp-planner run and ivp-planner demo, the commands that need ROS 2."""

import importlib.util
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from ivp_planner.cli.options import Json, Picture, Report, Robot, Seed, describe, ending, say
from ivp_planner.errors import InputError

if TYPE_CHECKING:
    from ivp_planner.sim.run_monitor import Run


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError("rclpy is not installed: source your ROS 2, or install the 'ros' extra")


def run(context: typer.Context, robot: Robot) -> None:
    """Start the helm, trajectory and follower nodes. --ros-args and all after it go to each."""
    ros_arguments = context.obj
    require_ros()
    from ivp_planner.nodes.runtime import supervisor

    if cause := supervisor.run(supervisor.stack_arguments(robot, ros_arguments)):
        say(f"error: {cause}")
        raise typer.Exit(1)


def demo(
    robot: Robot = "jackal",
    seed: Seed = 0,
    picture: Picture = Path("demo.png"),
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Drive the real nodes through clutter and past walkers, over DDS on this machine only."""
    require_ros()
    from ivp_planner.formats.config.profile import read_profile
    from ivp_planner.nodes.demo import drive
    from ivp_planner.report.page import check_report_path
    from ivp_planner.report.picture import check_picture_path, save_picture

    read_profile(robot)
    if picture:
        check_picture_path(picture, of_a_run=True)
    if report:
        check_report_path(report)
    result, diagnostics, journals = drive(robot, seed, keep_journals=report is not None)
    if picture:
        save_picture(result, picture)
    timing = {
        name: {
            key: float(diagnostics[name][key])
            for key in ("cycle_ms_p50", "cycle_ms_p99", "missed_deadlines")
        }
        for name in ("helm", "trajectory", "follower")
        if "cycle_ms_p99" in diagnostics.get(name, {})
    }
    if as_json:
        outcome = {"outcome": result.outcome, "seconds": round(result.seconds, 2)}
        print(json.dumps(outcome | {"clearance": round(result.clearance, 4), "nodes": timing}))
    else:
        print(describe(result))
        for name, times in timing.items():
            median, worst, missed = times.values()
            print(
                f"{name:>10}: cycle {median:.1f} ms, 99% within {worst:.1f} ms, {missed:.0f} late"
            )
        print(f"picture: {picture}")
    if report:
        _save_report(report, result, journals)
    raise typer.Exit(int(result.outcome != "arrived"))


def _save_report(path: Path, result: "Run", journals: dict[str, Any]) -> None:
    from ivp_planner.report.page import cut_off, save_report
    from ivp_planner.report.scene import simulated_scene

    # The planners outlive the simulator, and what they make of that is no part of the run.
    journals = cut_off(journals, result.track[-1].time) if result.track else {}
    if not journals:
        say("no report: the planners recorded no cycle of the run")
        raise typer.Exit(1)
    save_report(path, simulated_scene(result, ending(result)), journals, live=True)
    say(f"report: {path}")
