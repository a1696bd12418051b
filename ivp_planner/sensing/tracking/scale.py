"""How large and how quick the things are that a tracker looks for."""

from typing import NamedTuple


class Scale(NamedTuple):
    """Attributes:
    furthest: m beyond which returns are not looked at.
    half_width: m; a wider thing is part of the scenery.
    gate: the most metres between a thing's expected place and its next detection.
    first_velocity_sigma, process_noise: of the Kalman filter, in m/s and m²/s³.
    far_travel: m that a thing must move to be believed, for each squared metre from the lidar.
    """

    furthest: float
    half_width: float
    gate: float
    first_velocity_sigma: float
    process_noise: float
    far_travel: float


PEOPLE = Scale(15.0, 1.5, 1.2, 1.2, 0.12, 0.003)
VEHICLES = Scale(100.0, 7.0, 6.0, 16.0, 1.0, 0.0004)
