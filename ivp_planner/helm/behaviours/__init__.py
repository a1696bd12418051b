"""The built-in behaviours, by the name that missions give as `type`."""

from ivp_planner.helm import Behaviour
from ivp_planner.helm.behaviours.colregs import Colregs
from ivp_planner.helm.behaviours.constant import (
    ConstantDepth,
    ConstantHeading,
    ConstantSpeed,
    SpeedLimit,
)
from ivp_planner.helm.behaviours.follow_trajectory import FollowTrajectory
from ivp_planner.helm.behaviours.give_way import GiveWay
from ivp_planner.helm.behaviours.goal import Goal
from ivp_planner.helm.behaviours.loiter import Loiter
from ivp_planner.helm.behaviours.preferences import Boldest, Quickest, Steadiest
from ivp_planner.helm.behaviours.regions import KeepOut, OperatingRegion
from ivp_planner.helm.behaviours.safest import Safest
from ivp_planner.helm.behaviours.shortest import Shortest
from ivp_planner.helm.behaviours.station import Station
from ivp_planner.helm.behaviours.trail import Trail
from ivp_planner.helm.behaviours.waypoints import Waypoints

BUILT_IN: dict[str, type[Behaviour]] = {
    "boldest": Boldest,
    "colregs": Colregs,
    "constant_depth": ConstantDepth,
    "constant_heading": ConstantHeading,
    "constant_speed": ConstantSpeed,
    "follow_trajectory": FollowTrajectory,
    "give_way": GiveWay,
    "goal": Goal,
    "keep_out": KeepOut,
    "loiter": Loiter,
    "operating_region": OperatingRegion,
    "quickest": Quickest,
    "safest": Safest,
    "shortest": Shortest,
    "speed_limit": SpeedLimit,
    "station": Station,
    "steadiest": Steadiest,
    "trail": Trail,
    "waypoints": Waypoints,
}
