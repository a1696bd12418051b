"""Profiles that stretch the planners in different ways."""

from ivp_planner.formats.config.profile import read_profile
from ivp_planner.model.profile import Profile

PERIOD = 0.05


def changed(profile, **sections):
    values = profile.model_dump()
    for name, change in sections.items():
        values[name] = values[name] | change if isinstance(change, dict) else change
    return Profile.model_validate(values)


JACKAL = read_profile("jackal")
TURTLEBOT = read_profile("turtlebot3")
SEGWAY = changed(
    JACKAL,
    footprint=None,
    robot_radius=0.38,
    limits={"max_speed": 1.0, "max_turn_rate": 1.0, "acceleration": 3.75, "turn_acceleration": 5.9},
    response={"lag": (0.3, 0.36)},
    lidar={"start_clearance": 0.5},
)
CAR = changed(
    JACKAL,
    footprint=[(0.5, 0.14), (0.55, 0.0), (0.5, -0.14), (-0.12, -0.16), (-0.12, 0.16)],
    limits={"min_turning_radius": 0.8, "acceleration": 2.5},
    lidar={"mount": (0.2, 0.0, 0.0)},
    simulation={"field_of_view": 6.2832},
)
SLIPPERY = changed(
    JACKAL,
    response={
        "delay": (0.0, 0.13),
        "turn_lag": (0.03, 0.2),
        "speed_gain": (0.9, 1.05),
        "turn_gain": (0.7, 1.1),
        "speed_offset": 0.03,
        "turn_offset": 0.05,
        "side_slip": 0.05,
        "turn_slip": 0.04,
    },
)
ALL = {
    "jackal": JACKAL,
    "turtlebot3": TURTLEBOT,
    "segway": SEGWAY,
    "car": CAR,
    "slippery": SLIPPERY,
}
