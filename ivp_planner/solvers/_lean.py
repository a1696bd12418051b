"""Decorators for kernels that allocate nothing, and so need no reference counting."""

import time
from collections.abc import Callable

from ivp_planner._jit import jit

entry = jit(_nrt=False, no_cfunc_wrapper=True)
"""A kernel that Python calls."""

inner = jit(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)
"""A kernel that only other kernels call. Leaving out its wrapper shortens the compile."""


def warm_up(exercise: Callable[[], object]) -> Callable[[], float]:
    """Make a function that runs `exercise` the first time only, and returns the seconds it took.

    Exercising every kernel at once means that no later input stalls a control loop by compiling.
    """
    done = False

    def run() -> float:
        nonlocal done
        if done:
            return 0.0
        began = time.perf_counter()
        exercise()
        done = True
        return time.perf_counter() - began

    return run
