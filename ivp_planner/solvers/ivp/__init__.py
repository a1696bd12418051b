"""Interval programming: the exact maximum of a weighted sum of piecewise linear functions.

Describe the choices with a `Domain`, make one `Function` per objective with `fit`, `peak`, `ramp`
or from explicit pieces, and call `solve`.
"""

from ivp_planner.solvers.ivp._domain import Derived, Domain, Variable
from ivp_planner.solvers.ivp._fit import fit
from ivp_planner.solvers.ivp._function import Function
from ivp_planner.solvers.ivp._shapes import peak, ramp
from ivp_planner.solvers.ivp._solve import Solution, solve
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
