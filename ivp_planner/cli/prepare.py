"""The commands that get a robot ready to drive: doctor and compile."""

import json
import os
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from ivp_planner.cli.options import Json, Robot, say
from ivp_planner.cli.ros import require_ros
from ivp_planner.errors import InputError

_LIVE_SECONDS, _BAG_SECONDS, _MOST_SECONDS = 5.0, 120.0, 3600.0


def doctor(
    context: typer.Context,
    robot: Robot,
    bag: Annotated[
        Path | None, typer.Argument(help="A bag to check. Without one, the live robot is checked.")
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option(
            help="How many seconds to check. By default 5 of a live robot, or 120 of a bag."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Say what would keep a robot from driving, and how to mend it. It takes --ros-args too."""
    from ivp_planner.doctor.diagnosis import for_people
    from ivp_planner.numerics.jit import announce_compiling

    if seconds is not None and not 1 <= seconds <= _MOST_SECONDS:
        raise InputError(f"--seconds must be from 1 to {_MOST_SECONDS:g}")
    with announce_compiling(say):
        if bag:
            from ivp_planner.doctor.recorded import examine_bag

            result = examine_bag(bag, robot, context.obj, seconds or _BAG_SECONDS)
        else:
            require_ros()
            from ivp_planner.nodes.doctor import examine_live

            result = examine_live(robot, context.obj, seconds or _LIVE_SECONDS)
    print(json.dumps(result) if as_json else for_people(result))
    raise typer.Exit(int(not result["ready"]))


def compile_kernels(
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            help="What to compile: helm, trajectory, speed, ik, stop, solvers. By default all."
        ),
    ] = None,
    jobs: Annotated[
        int,
        typer.Option(
            min=1, max=16, help="How many parts to compile at once. Each takes 0.6 GB of memory."
        ),
    ] = 2,
) -> None:
    """Compile the planners ahead of their first start, and keep the result in the cache."""
    from concurrent.futures import ProcessPoolExecutor, as_completed
    from multiprocessing import get_context

    from rich.console import Console
    from rich.progress import track

    from ivp_planner.doctor.precompile import PARTS
    from ivp_planner.model.names import unknown
    from ivp_planner.numerics.kernel_cache import cache_folder

    for name in parts or ():
        if name not in PARTS:
            raise InputError(unknown("part", name, PARTS))
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = f"the cache {folder} cannot be written ({error.strerror})"
        raise InputError(f"{cause}; set NUMBA_CACHE_DIR to another folder") from error
    console = Console(stderr=True)
    with ProcessPoolExecutor(min(jobs, os.cpu_count() or 1), get_context("fork")) as pool:
        work = {pool.submit(PARTS[name]): name for name in PARTS if name in (parts or PARTS)}
        hidden = not console.is_terminal
        for done in track(
            as_completed(work), "Compiling", len(work), console=console, disable=hidden
        ):
            done.result()
            print(f"{work[done]}: ready", flush=True)
    print(f"The cache is {folder}")
