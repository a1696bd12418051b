"""The decorators for compiled kernels."""

import functools
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from ivp_planner.numerics.kernel_cache import cached

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Fields = TypeVar("_Fields", bound=tuple[Any, ...])


def jit(**options: Any) -> Callable[[_Function], _Function]:
    """Return `numba.njit` with these options, cached outside the install, without fast-math."""

    def compile_lazily(function: _Function) -> _Function:
        return cast(
            _Function, cached(numba.njit(nogil=True, error_model="numpy", **options)(function))
        )

    return compile_lazily


kernel = jit()
"""A kernel that may allocate arrays."""

# The others allocate nothing, and so need no reference counting.
entry = jit(_nrt=False, no_cfunc_wrapper=True)
"""A kernel that Python calls."""

inner_with = functools.partial(jit, _nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)
inner = inner_with()
"""A kernel that only other kernels call. Leaving out its wrapper shortens the compile."""

inlined = inner_with(forceinline=True)
"""An inner kernel whose call would cost more than its work."""


unnamed: Callable[[_Fields], _Fields] = cast(Any, tuple)
"""Makes a named tuple a plain one, for a kernel that unpacks it and reads no name.

On each call from Python, numba takes microseconds longer to recognise a named one.
"""


@contextmanager
def announce_compiling(say: Callable[[str], object]) -> Iterator[None]:
    """Call `say` once if anything in the block has to be compiled."""

    class Announcer(event.Listener):
        said = False

        def on_start(self, event: object) -> None:
            if not self.said:
                self.said = True
                say("compiling for this machine; this can take a few minutes and is then cached")

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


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


ZERO: Any = np.intp(0)
"""For a literal 0, numba would compile each kernel that it is passed to a second time."""
