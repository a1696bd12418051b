"""Options and output that several commands share."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ivp_planner.sim.run_monitor import Run

Robot = Annotated[
    str,
    typer.Option(
        metavar="NAME_OR_FILE",
        help="The robot: a shipped profile's name, a profile, or a Nav2 params file.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Seed = Annotated[
    int,
    typer.Option(
        min=0, max=2**31, help="Seed for all that is random. The same seed gives the same world."
    ),
]
Picture = Annotated[
    Path | None,
    typer.Option(help="Save a picture of the run as .png, .svg or .pdf, or animate it as .gif."),
]
Report = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE.html", help="Save a web page that explains each decision of the run."
    ),
]


def say(text: str) -> None:
    """Print what is not the result."""
    print(text, file=sys.stderr)


def describe(run: "Run") -> str:
    return f"{run.world.name}: {ending(run)}"


def ending(run: "Run") -> str:
    outcome = f"{run.outcome} ({run.reason})" if run.reason else run.outcome
    clearance = f", least clearance {run.clearance:.3f} m" if run.clearance < math.inf else ""
    return f"{outcome} after {run.seconds:.1f} s{clearance}"
