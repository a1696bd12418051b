"""What a robot was told and what it did."""

from typing import NamedTuple

from ivp_planner.world.orders import Command
from ivp_planner.world.pose import State


class Recording(NamedTuple):
    """Both lists ascend in time, on odometry's clock.

    Attributes:
        synchronised: whether the recorder shared that clock. If not, delays come out longer by
            the time that odometry took to arrive.
    """

    commands: list[Command]
    states: list[State]
    synchronised: bool = True
