"""What a robot was told and what it did."""

from collections.abc import Sequence
from typing import NamedTuple

from ivp_planner.model.commands import Command
from ivp_planner.model.pose import State
from ivp_planner.model.scan import Scan


class LidarLog(NamedTuple):
    """Attributes:
    scans: some or all of one lidar's; a cloud is kept as the planar scan that it amounts to.
    stamps, arrivals: of every message.
    """

    name: str
    scans: list[Scan]
    stamps: list[float]
    arrivals: list[float]


class Recording(NamedTuple):
    """All lists ascend in time, on odometry's clock.

    Attributes:
        synchronised: whether the recorder shared that clock. If not, delays come out longer by
            the time that odometry took to arrive.
        arrivals: when each of `states` arrived.
    """

    commands: list[Command]
    states: list[State]
    synchronised: bool = True
    arrivals: Sequence[float] = ()
    lidars: Sequence[LidarLog] = ()
