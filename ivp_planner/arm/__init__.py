"""Every inverse-kinematics solution of an arm, or a proof that there is none.

Read a description with `ivp_planner.formats.urdf`, make an `Arm` of it, and call `Arm.solve`.
"""

from ivp_planner.arm.solver import Arm, Solutions
from ivp_planner.solvers.status import Status

__all__ = ["Arm", "Solutions", "Status"]
