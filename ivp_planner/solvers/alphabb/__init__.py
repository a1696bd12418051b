"""Every global minimum of an expression on a box, by αBB with interval tests.

Call `find_minima` with the expression as text.
"""

from ivp_planner.solvers.alphabb.minima import Minima, find_minima
from ivp_planner.solvers.status import Status

__all__ = ["Minima", "Status", "find_minima"]
