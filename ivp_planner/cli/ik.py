"""ivp-planner ik"""

from pathlib import Path
from typing import Annotated, Any

import typer

from ivp_planner.cli.options import Json, say
from ivp_planner.cli.results import Repeat, report, timed
from ivp_planner.cli.tables import by_name, numbers, print_rows


def ik(
    urdf: Annotated[Path, typer.Argument(help="The robot's description: URDF or xacro.")],
    tip: Annotated[str, typer.Option(metavar="LINK", help="The link that is to reach the target.")],
    position: Annotated[
        tuple[float, float, float],
        typer.Option(metavar="X Y Z", help="The target's position in the base link's frame (m)."),
    ],
    quaternion: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(
            metavar="X Y Z W", help="The target's orientation. Without it, any orientation will do."
        ),
    ] = None,
    base: Annotated[
        str | None,
        typer.Option(
            metavar="LINK",
            help="The link in whose frame the target is given. By default it is the root.",
        ),
    ] = None,
    locks: Annotated[
        list[str] | None,
        typer.Option(
            "--lock",
            metavar="JOINT=VALUE",
            help="Hold a joint at a position. Repeat the option for more joints.",
        ),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="JOINT=LO,HI",
            help="Keep a joint within a range. Repeat the option for more joints.",
        ),
    ] = None,
    current: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...", help="The joints' present positions, from the base to the tip."
        ),
    ] = None,
    order: Annotated[
        str,
        typer.Option(
            help="Sort the solutions by distance from --current, or by margin to the joint limits."
        ),
    ] = "distance",
    all_turns: Annotated[
        bool,
        typer.Option(
            "--all-turns",
            help="List a solution again for each full turn that its joints' limits allow.",
        ),
    ] = False,
    delta: Annotated[
        float | None,
        typer.Option(
            help="Of infinitely many solutions, list one within this distance of each (rad)."
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            help="How far the tip may be from the target (m and rad). It is usually 1e-9."
        ),
    ] = None,
    xacro_args: Annotated[
        list[str] | None,
        typer.Option(
            "--xacro-arg",
            metavar="NAME:=VALUE",
            help="An argument for a xacro file. Repeat the option for more.",
        ),
    ] = None,
    time_limit: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", help="Stop after this long, with the solutions found so far."
        ),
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
