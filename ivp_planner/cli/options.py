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
    typer.Option(metavar="NAME_OR_FILE", help="A shipped profile, a profile, or Nav2's params."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, typer.Option(min=0, max=2**31, help="The same seed gives the same world.")]
Picture = Annotated[Path | None, typer.Option(help="Save a picture of the run here.")]
Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Save a page that shows why it did so.")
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
