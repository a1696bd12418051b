"""The ivp-planner command: its subcommands, and how it reports bad input."""

import os
import sys
from typing import Annotated

import typer

from ivp_planner import __version__
from ivp_planner.cli import calibrate, ik, prepare, profile, replay, ros, sim, solve, speed, stop
from ivp_planner.errors import InputError

app = typer.Typer(
    help="Onboard planning for ROS 2, with stated guarantees.",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print("ivp-planner", __version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version and exit."
        ),
    ] = False,
) -> None:
    pass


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
