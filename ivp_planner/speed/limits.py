"""What the vehicle can do."""

import math
from dataclasses import dataclass, field

from ivp_planner.errors import InputError
from ivp_planner.numerics.checks import real

SMALLEST, LARGEST = 1e-6, 1e6


@dataclass(frozen=True)
class Limits:
    """Each is from 1e-6 to 1e6.

    Attributes:
        max_speed: m/s.
        accel: m/s².
        braking: m/s², positive. None means the same as `accel`.
        lateral_accel: m/s², or None for no limit.
        accel_rate: how fast the acceleration may rise or fall per metre of path, in 1/s², or None
            for no limit. Jerk is this rate times the speed.
    """

    max_speed: float
    accel: float
    braking: float | None = None
    lateral_accel: float | None = None
    accel_rate: float | None = None
    _numbers: tuple[float, float, float, float, float] = field(
        init=False, repr=False, compare=False
    )

    def __post_init__(self) -> None:
        numbers = [_checked("max_speed", self.max_speed), _checked("accel", self.accel)]
        for name in ("braking", "lateral_accel", "accel_rate"):
            value, absent = getattr(self, name), numbers[1] if name == "braking" else math.inf
            numbers.append(absent if value is None else _checked(name, value))
        object.__setattr__(self, "_numbers", tuple(numbers))


def _checked(name: str, value: float) -> float:
    if not SMALLEST <= (number := real(name, value)) <= LARGEST:
        raise InputError(f"{name} must be from {SMALLEST:g} to {LARGEST:g}, not {number:g}")
    return number
