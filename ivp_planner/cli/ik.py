"""ivp-planner ik"""

from pathlib import Path
from typing import Annotated, Any

import typer

from ivp_planner.cli.options import Json, say
from ivp_planner.cli.results import Repeat, report, timed
from ivp_planner.cli.tables import by_name, numbers, print_rows


def ik(
    urdf: Annotated[Path, typer.Argument(help="The robot's description: URDF or xacro.")],
    tip: Annotated[str, typer.Option(metavar="LINK", help="The link to place.")],
    position: Annotated[
        tuple[float, float, float], typer.Option(metavar="X Y Z", help="In the base's frame (m).")
    ],
    quaternion: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="X Y Z W", help="Without it, any orientation will do."),
    ] = None,
    base: Annotated[str | None, typer.Option(metavar="LINK", help="By default the root.")] = None,
    locks: Annotated[
        list[str] | None,
        typer.Option("--lock", metavar="JOINT=VALUE", help="Hold a joint; repeatable."),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option("--range", metavar="JOINT=LO,HI", help="Narrow a joint; repeatable."),
    ] = None,
    current: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Where the joints are, base to tip.")
    ] = None,
    order: Annotated[
        str, typer.Option(help="distance (from --current) or margin (to the limits).")
    ] = "distance",
    all_turns: Annotated[
        bool, typer.Option("--all-turns", help="List every turn that the limits allow.")
    ] = False,
    delta: Annotated[
        float | None, typer.Option(help="Cover a continuum to this distance in joint space.")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(help="The tip's allowed error (m and rad); 1e-9, or more for float32."),
    ] = None,
    xacro_args: Annotated[
        list[str] | None,
        typer.Option("--xacro-arg", metavar="NAME:=VALUE", help="For a xacro file; repeatable."),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Stop then, with the solutions so far.")
    ] = 60.0,
    repeat: Repeat = 1,
    as_json: Json = False,
) -> None:
    """Find every position of an arm's joints that reaches a target, or prove there is none."""
    from ivp_planner.arm import Arm, Status
    from ivp_planner.formats.urdf import read_urdf
    from ivp_planner.numerics.jit import announce_compiling

    tree = read_urdf(urdf, xacro_args or ())
    locked = {name: value for name, (value,) in by_name("--lock", locks, "JOINT=VALUE").items()}
    narrowed = by_name("--range", ranges, "JOINT=LO,HI")
    now = None if current is None else numbers("--current", current)
    options: dict[str, Any] = {"current": now, "order": order.lower()}
    options.update(all_turns=all_turns, delta=delta, tolerance=tolerance, time_limit=time_limit)
    with announce_compiling(say):
        arm = Arm(tree, tip, base=base, locked=locked, ranges=narrowed)
        for note in arm.notes:
            say(f"note: {note}")
        found, solve_ms = timed(lambda: arm.solve(position, quaternion, **options), repeat)
    solutions = found.solutions.tolist()
    listed = {"joints": list(found.joints), "solutions": solutions, "radii": found.radii.tolist()}
    report(
        as_json,
        status=found.status.value,
        base=arm.base,
        **(listed if as_json else {"solutions": len(solutions)}),
        delta=found.delta,
        tolerance=found.tolerance,
        work=found.work,
        solve_ms=solve_ms,
    )
    if not as_json:
        print_rows(found.joints, solutions)
        free = int((arm.limits[:, 0] < arm.limits[:, 1]).sum())
        if found.status is Status.INFEASIBLE and free < (6 if quaternion else 3):
            say(f"{free} joints reach few targets exactly; for a rounded one, raise --tolerance")
