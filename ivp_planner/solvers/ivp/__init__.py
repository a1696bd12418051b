"""Interval programming: the exact maximum of a weighted sum of piecewise linear functions.

Describe the choices with a `Domain`, make one `Function` per objective with `fit`, `peak`, `ramp`
or from explicit pieces, and call `solve`.
"""

from ivp_planner.solvers.ivp.domain import Derived, Domain, Variable
from ivp_planner.solvers.ivp.fitting import fit
from ivp_planner.solvers.ivp.function import Function
from ivp_planner.solvers.ivp.shapes import peak, ramp
from ivp_planner.solvers.ivp.solver import Solution, solve
from ivp_planner.solvers.status import Status

__all__ = [
    "Derived",
    "Domain",
    "Function",
    "Solution",
    "Status",
    "Variable",
    "fit",
    "peak",
    "ramp",
    "solve",
]
