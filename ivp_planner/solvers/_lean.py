"""Decorators for kernels that allocate nothing, and so need no reference counting."""

from ivp_planner._jit import jit

entry = jit(_nrt=False, no_cfunc_wrapper=True)
"""A kernel that Python calls."""

inner = jit(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)
"""A kernel that only other kernels call. Leaving out its wrapper shortens the compile."""
