"""The ivp-planner command: its subcommands, and how it reports bad input."""

import os
import sys

import typer

from ivp_planner.cli import calibrate, ik, prepare, profile, replay, ros, sim, solve, speed, stop
from ivp_planner.errors import InputError

app = typer.Typer(
    help="Onboard planning for ROS 2, with stated guarantees.",
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(ros.run)
app.command()(ros.demo)
app.command()(prepare.doctor)
app.command("compile")(prepare.compile_kernels)
app.command()(sim.sim)
app.command()(replay.replay)
app.command()(calibrate.calibrate)
app.command()(profile.profile)
app.command()(speed.speed)
app.command()(stop.stop)
app.command()(ik.ik)
app.add_typer(solve.app, name="solve")


def main() -> None:
    """Run the command. Bad input exits 2 with one line that names the cause."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = sys.argv[1:] or ["--help"]
    for_ros = words[0] in ("run", "doctor") and "--ros-args" in words
    own = words.index("--ros-args") if for_ros else len(words)
    try:
        status = app(words[:own], "ivp-planner", obj=words[own:], standalone_mode=False)
    except Exception as error:
        # Some versions of typer bundle their own click, so its errors are known by their method.
        if not isinstance(error, InputError) and not hasattr(error, "format_message"):
            raise
        cause = getattr(error, "format_message", error.__str__)()
        print("error:", *cause.splitlines(), file=sys.stderr)
        status = 2
    sys.exit(status)
