"""ivp-planner speed"""

import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from ivp_planner.cli.options import Json, say
from ivp_planner.cli.results import Repeat, report, timed
from ivp_planner.errors import InputError
from ivp_planner.model.names import either_spelling

_MOST_NOTES = 8
_COLUMNS_READ = "those read are max_speed, stop, and either x and y or s and curvature"


def _number(text: str) -> Any:
    return typer.Option(help=text)


def _older(flag: str) -> Any:
    return typer.Option(help=f"The same as {flag}.", rich_help_panel="Older spellings")


def speed(
    file: Annotated[
        Path, typer.Argument(help="The path: a table of x,y points, or of s,max_speed rows.")
    ],
    max_speed: Annotated[float, _number("The highest speed (m/s).")],
    acceleration: Annotated[
        float | None, _number("The highest forward acceleration (m/s²). It is required.")
    ] = None,
    braking: Annotated[
        float | None, _number("The hardest braking (m/s²). By default it equals --acceleration.")
    ] = None,
    lateral_acceleration: Annotated[
        float | None, _number("The highest sideways acceleration in bends (m/s²).")
    ] = None,
    acceleration_rate: Annotated[
        float | None, _number("How much the acceleration may change in each metre (1/s²).")
    ] = None,
    start_speed: Annotated[float, _number("The speed at the start of the path (m/s).")] = 0.0,
    end_speed: Annotated[float, _number("The speed at the end of the path (m/s).")] = 0.0,
    closed: Annotated[
        bool, typer.Option("--closed", help="The path is a loop, to be lapped without stopping.")
    ] = False,
    noise: Annotated[
        float | None, _number("The points' standard deviation (m). By default it is estimated.")
    ] = None,
    corner_cut: Annotated[
        float | None, _number("How far inside a corner the curve may pass (m). By default 0.5.")
    ] = None,
    spacing: Annotated[
        float | None, _number("Divide segments that are longer than this (m).")
    ] = None,
    tolerance: Annotated[
        float | None,
        _number("The share by which the time may exceed the least. By default 0.0002."),
    ] = None,
    output: Annotated[Path | None, typer.Option(help="Save the speeds here, as CSV.")] = None,
    picture: Annotated[Path | None, typer.Option(help="Save a picture of the speeds here.")] = None,
    repeat: Repeat = 1,
    as_json: Json = False,
    accel: Annotated[float | None, _older("--acceleration")] = None,
    lateral_accel: Annotated[float | None, _older("--lateral-acceleration")] = None,
    accel_rate: Annotated[float | None, _older("--acceleration-rate")] = None,
    plot: Annotated[Path | None, _older("--picture")] = None,
) -> None:
    """Find the fastest speeds along a path."""
    import numpy as np

    from ivp_planner.formats.problems.path_table import read_path_table, write_profile
    from ivp_planner.numerics.jit import announce_compiling
    from ivp_planner.speed import Limits, plan_path, plan_speeds

    if (accel := either_spelling("--acceleration", acceleration, accel)) is None:
        raise InputError("--acceleration is missing")
    lateral_accel = either_spelling("--lateral-acceleration", lateral_acceleration, lateral_accel)
    accel_rate = either_spelling("--acceleration-rate", acceleration_rate, accel_rate)
    plot = either_spelling("--picture", picture, plot)
    limits = Limits(max_speed, accel, braking, lateral_accel, accel_rate)
    _check_outputs(file, output, plot)
    table = read_path_table(file)
    for name in table.unused[:_MOST_NOTES]:
        say(f"note: column {name!r:.40} is not read; {_COLUMNS_READ}")
    if more := len(table.unused[_MOST_NOTES:]):
        say(f"note: nor are {more} more columns")
    shape = {"noise": noise, "corner_cut": corner_cut, "spacing": spacing}
    options: dict[str, Any] = {"tolerance": tolerance, "curvatures": table.curvatures, **shape}
    options = {name: value for name, value in options.items() if value is not None}
    options.update(start_speed=start_speed, end_speed=end_speed, closed=closed)
    options.update(speed_limits=table.speed_limits, stops=table.stops)
    if table.distances is not None:
        if given := [name for name in shape if name in options]:
            raise InputError(f"--{given[0].replace('_', '-')} applies to x,y points only")
        if lateral_accel is not None and table.curvatures is None:
            say("note: --lateral-acceleration has no effect, because the file gives no curvature")
            limits = Limits(max_speed, accel, braking, None, accel_rate)
        plan = functools.partial(plan_speeds, table.distances, limits, **options)
    else:
        plan = functools.partial(plan_path, np.asarray(table.points), limits, **options)
    with announce_compiling(say):
        profile, solve_ms = timed(plan, repeat)
    if output:
        write_profile(profile, output)
    if plot:
        from ivp_planner.report.speed import save_speed_picture

        save_speed_picture(profile, file.name, plot)
    arrays = {"distances": profile.distances, "speeds": profile.speeds, "times": profile.times}
    report(
        as_json,
        status=profile.status.value,
        reason=profile.reason or None,
        travel_time=profile.travel_time,
        lower_bound=profile.lower_bound,
        length=float(profile.distances[-1] - profile.distances[0]),
        noise=profile.noise,
        top_speed=float(profile.speeds.max()),
        max_jerk=float(np.abs(np.nan_to_num(profile.jerks)).max()),
        solve_ms=solve_ms,
        **{name: values.tolist() for name, values in arrays.items() if as_json},
    )


def _check_outputs(file: Path, output: Path | None, plot: Path | None) -> None:
    if plot:
        from ivp_planner.report.picture import check_picture_path

        check_picture_path(plot)
    if output and not output.parent.is_dir():
        raise InputError(f"{output.parent}: no such folder")
    if output and plot and output.resolve() == plot.resolve():
        raise InputError(f"{output}: named for both the table and the picture")
    for target in (output, plot):
        if target and target.exists() and file.exists() and target.samefile(file):
            raise InputError(f"{target}: this would overwrite the path that is read")
