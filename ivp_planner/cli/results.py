"""Timing a solver and printing its result, for the commands that solve one problem."""

import json
import math
import statistics
import time
from collections.abc import Callable
from typing import Annotated, Any, Protocol, TypeVar

import typer

Repeat = Annotated[
    int,
    typer.Option(
        min=1, max=10**6, help="Solve this many times, and report the median time as solve_ms."
    ),
]
TimeLimit = Annotated[
    float,
    typer.Option(
        metavar="SECONDS",
        help="Stop after this long, with the best answer so far and a valid bound.",
    ),
]
_WARM_AFTER_SECONDS = 1.0


class _Timed(Protocol):
    @property
    def seconds(self) -> float: ...


_Solution = TypeVar("_Solution", bound=_Timed)


def timed(solve: Callable[[], _Solution], repeat: int) -> tuple[_Solution, float]:
    """Return a solution and the median time in ms.

    The first call only warms the caches, unless it is long and its time includes no compiling.
    """
    from numba.core import event

    compiling: list[float] = []
    began = time.perf_counter()
    with event.install_timer("numba:compiler_lock", compiling.append):  # also held for loading
        solution = solve()
    solving = time.perf_counter() - began - sum(compiling)
    seconds = [solution.seconds] if _WARM_AFTER_SECONDS < solution.seconds <= solving else []
    seconds += [solve().seconds for _ in range(repeat - len(seconds))]
    return solution, round(1e3 * statistics.median(seconds), 4)


def report(as_json: bool, **fields: Any) -> None:
    # JSON has no infinity, which stands for no point or no feasible one.
    fields = {key: None if v in (math.inf, -math.inf, ()) else v for key, v in fields.items()}
    if as_json:
        print(json.dumps(fields))
        return
    for key, value in fields.items():
        if value is not None:
            print(f"{key:<12}", *(value if isinstance(value, (list, tuple)) else [value]))
