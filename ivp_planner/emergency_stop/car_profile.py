"""A road vehicle as the sensors' code wants to know it."""

import numpy as np

from ivp_planner.emergency_stop.planner import MAX_SPEED
from ivp_planner.emergency_stop.scenario import RoadVehicle
from ivp_planner.model.profile import Profile

_CAR = {
    "version": 2,
    "limits": {"max_speed": 15, "max_turn_rate": 1, "acceleration": 6, "turn_acceleration": 1},
    "response": {"delay": (0, 0.1), "lag": (0.1, 0.3)},
    "odometry": {"position_error": 0.03, "heading_error": 0.005, "position_per_metre": 0.01},
    "lidar": {"range_error": 0.05, "heights": (0.3, 2.0), "timeout": 0.5},
}


def car_profile(vehicle: RoadVehicle, timeout: float, robot: Profile | None) -> Profile:
    """Take the lidar and the outline from a `robot`, if any. A car is faster than one may be."""
    outline = (vehicle.outline() - np.outer([0, 1, 1, 0], (0.03, 0))).clip(-20, 20).tolist()
    profile = robot or Profile.model_validate(_CAR | {"footprint": outline})
    # Odometry counts as having jumped at three times the speed.
    limits = {"max_speed": MAX_SPEED / 3, "max_turn_rate": 2.0}
    changes = {
        "limits": profile.limits.model_copy(update=limits),
        "odometry": profile.odometry.model_copy(update={"timeout": timeout}),
        "movers": profile.movers.model_copy(update={"max_speed": 60.0, "expect_hidden": "never"}),
    }
    return profile.model_copy(update=changes)
