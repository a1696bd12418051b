"""The robot profile: every assumption that the safety proof makes about one robot.

docs/profiles.md explains each key. The upper limits keep the proof's rounding allowance valid.
"""

import functools
import math
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ivp_planner.model.body import Body
from ivp_planner.model.validation import Number, Record, known_version, lower_case
from ivp_planner.numerics.arrays import Floats

FORMAT_VERSION = 2
MAX_BRAKING_SECONDS = 10.0
# For wheel odometry that nobody has measured.
GUESSED_DRIFT = {
    "position_per_metre": 0.06,
    "position_per_radian": 0.04,
    "heading_per_metre": 0.02,
    "heading_per_radian": 0.05,
}


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("expected [least, most]")
    return pair


_Amount = TypeVar("_Amount", float, Floats)
_Coordinate = Annotated[Number, Field(ge=-20, le=20)]
_Allowance = Annotated[Number, Field(ge=0, le=1)]
_Lag = Annotated[Number, Field(ge=0.001, le=3)]
_Gain = Annotated[Number, Field(ge=0.1, le=2)]
_LagRange = Annotated[tuple[_Lag, _Lag], AfterValidator(_ordered)]
_GainRange = Annotated[tuple[_Gain, _Gain], AfterValidator(_ordered)]
_Offset = Annotated[Number, Field(ge=0, le=7)]
_Timeout = Annotated[Number, Field(ge=0.01, le=2)]
_Reading = Annotated[
    Literal["inf", "nan", "zero", "short"], BeforeValidator(lambda word: str(word).strip().lower())
]


class CommandLimits(Record):
    """The most that is ever commanded."""

    max_speed: Number = Field(ge=0.01, le=15)
    max_reverse_speed: Number = Field(default=0.0, ge=0, le=15)
    max_turn_rate: Number = Field(ge=0.01, le=10)
    acceleration: Number = Field(gt=0, le=100)
    turn_acceleration: Number = Field(gt=0, le=100)
    min_turning_radius: Number = Field(default=0.0, ge=0, le=50)

    @property
    def braking_seconds(self) -> float:
        fastest = max(self.max_speed, self.max_reverse_speed)
        return max(fastest / self.acceleration, self.max_turn_rate / self.turn_acceleration)

    @model_validator(mode="after")
    def _stops_in_time(self) -> "CommandLimits":
        if self.braking_seconds > MAX_BRAKING_SECONDS:
            raise ValueError(f"braking from full speed takes over {MAX_BRAKING_SECONDS:g} s")
        return self


class DriveResponse(Record):
    """How the drive follows a command."""

    delay: Annotated[tuple[_Allowance, _Allowance], AfterValidator(_ordered)]
    lag: _LagRange
    turn_lag: _LagRange | None = None
    speed_gain: _GainRange = (1.0, 1.0)
    turn_gain: _GainRange = (1.0, 1.0)
    speed_offset: _Allowance = 0.0
    turn_offset: _Allowance = 0.0
    side_slip: _Allowance = 0.0
    turn_slip: _Allowance = 0.0

    @property
    def turning_lag(self) -> tuple[float, float]:
        """The turn rate's lag, which is the speed's unless it is given."""
        return self.turn_lag or self.lag

    def coasting_seconds(self, period: float) -> float:
        """Return how long the robot may still move after its last command that is not zero."""
        return period + self.delay[1] + 5 * max(self.lag[1], self.turning_lag[1])


class OdometryErrors(Record):
    """How far odometry may be from the truth."""

    position_error: _Allowance = 0.01
    heading_error: _Allowance = 0.01
    position_per_metre: _Allowance = 0.0
    position_per_radian: _Allowance = 0.0
    heading_per_metre: _Allowance = 0.0
    heading_per_radian: _Allowance = 0.0
    speed_error: _Allowance = 0.03
    turn_rate_error: _Allowance = 0.08
    twist_window: _Allowance = 0.0
    timeout: _Timeout = 0.2

    def shows_rest(self, speed: float, turn_rate: float) -> bool:
        """Say whether a robot that reports this twist may be standing still."""
        return (
            abs(speed) <= self.speed_error + 0.005 and abs(turn_rate) <= self.turn_rate_error + 0.01
        )

    def drift(self, metres: _Amount, radians: _Amount) -> tuple[_Amount, _Amount]:
        """Return the error of position and of heading that so much driving and turning adds."""
        return (
            self.position_per_metre * metres + self.position_per_radian * radians,
            self.heading_per_metre * metres + self.heading_per_radian * radians,
        )


class LidarModel(Record):
    """Where the lidar is, and what its readings prove."""

    mount: tuple[_Coordinate, _Coordinate, Number] = (0.0, 0.0, 0.0)
    height: _Coordinate = 0.3
    upside_down: bool = False
    range_error: _Allowance = 0.02
    narrowest_obstacle: Number = Field(default=0.05, gt=0, le=1)
    no_return: tuple[_Reading, ...] = ("inf",)
    no_return_range: Number = Field(default=3.0, ge=0, le=1000)
    too_near: tuple[_Reading, ...] = ("nan", "zero", "short")
    min_range: Number = Field(default=0.0, ge=0, le=5)
    beam_order: Annotated[Literal["as_listed", "reversed"], lower_case] = "as_listed"
    stamp: Annotated[Literal["first_range", "start", "middle", "end"], lower_case] = "first_range"
    time_offset: Number = Field(default=0.0, ge=-1, le=1)
    sweep_time: _Allowance | None = None
    seam: Annotated[tuple[_Offset, _Offset], AfterValidator(_ordered)] = (0.0, 0.0)
    start_clearance: Number = Field(default=0.2, ge=0, le=5)
    memory: Number = Field(default=10.0, ge=0.1, le=600)
    timeout: _Timeout = 0.3
    heights: Annotated[tuple[_Coordinate, _Coordinate], AfterValidator(_ordered)] = (0.05, 2.0)
    blind_range: Number = Field(default=0.0, ge=0, le=20)

    @model_validator(mode="after")
    def _stamps_a_known_instant(self) -> "LidarModel":
        if self.stamp == "first_range" and self.seam[0] == 0 < self.seam[1]:
            raise ValueError(
                "with this seam, the first range may begin the sweep or end it; "
                "set stamp to start, middle or end"
            )
        return self


ALERT_SECONDS = 60.0  # since a mover was last seen, for which hidden ones are expected


class MoverBounds(Record):
    """What people and other things that move may do. The defaults are for people walking."""

    max_speed: Number = Field(default=2.5, ge=0, le=30)
    velocity_change: Number = Field(default=0.4, ge=0, le=60)
    position_error: Number = Field(default=0.05, ge=0.001, le=1)
    least_radius: Number = Field(default=0.2, ge=0.1, le=2)
    radius: Number = Field(default=0.25, ge=0.1, le=5)
    still_time: Number = Field(default=2.0, ge=0.5, le=600)
    sight_range: Number = Field(default=6.0, ge=0, le=1000)
    notice_time: Number = Field(default=0.3, ge=0, le=2)
    corner_speed: Number = Field(default=1.5, ge=0, le=30)
    hidden_speed: Number = Field(default=0.5, ge=0, le=30)
    creep_speed: Number = Field(default=0.5, ge=0, le=15)
    expect_hidden: Annotated[Literal["always", "after_movers", "never"], lower_case] = (
        "after_movers"
    )

    @model_validator(mode="after")
    def _in_order(self) -> "MoverBounds":
        if self.radius < self.least_radius:
            raise ValueError("radius is less than least_radius")
        return self

    def expects_hidden(self, since_movers: float) -> bool:
        """Say whether shadows may hide movers, so many seconds after one was last seen."""
        lately = self.expect_hidden == "after_movers" and since_movers < ALERT_SECONDS
        return lately or self.expect_hidden == "always"


class SimulatedSensors(Record):
    """The sensors that the built-in simulator gives this robot. The planners never read them."""

    beams: int = Field(default=360, ge=8, le=20000)
    field_of_view: Number = Field(default=math.tau, gt=0, le=6.2832)
    range_min: Number = Field(default=0.1, ge=0, le=5)
    range_max: Number = Field(default=12.0, gt=0, le=1000)
    range_noise: _Allowance = 0.003
    scan_rate: Number = Field(default=10.0, ge=1, le=250)
    odom_rate: Number = Field(default=50.0, ge=1, le=500)


class Profile(Record):
    """A robot."""

    version: Annotated[int, AfterValidator(known_version("profile", FORMAT_VERSION))]
    footprint: tuple[tuple[_Coordinate, _Coordinate], ...] | None = Field(
        default=None, min_length=3, max_length=32
    )
    robot_radius: Number | None = Field(default=None, ge=0.02, le=20)
    margin: _Allowance = 0.02
    limits: CommandLimits
    response: DriveResponse
    odometry: OdometryErrors = Field(default_factory=OdometryErrors)
    lidar: LidarModel = Field(default_factory=LidarModel)
    movers: MoverBounds = Field(default_factory=MoverBounds)
    simulation: SimulatedSensors = Field(default_factory=SimulatedSensors)

    @property
    def body(self) -> Body:
        return _body(self.footprint, self.robot_radius)

    @property
    def firm_margin(self) -> float:
        """The part of the margin that is kept even in a narrow gap."""
        return max(0.0, self.margin - 0.02)

    @field_validator("footprint", mode="before")
    @classmethod
    def _is_corners(cls, footprint: object) -> object:
        if isinstance(footprint, str | int | float):
            raise ValueError("expected corners [[x, y], ...] without quotes; or give robot_radius")
        return footprint

    @model_validator(mode="after")
    def _has_one_outline(self) -> "Profile":
        if (self.footprint is None) == (self.robot_radius is None):
            raise ValueError("give exactly one of footprint and robot_radius")
        if self.body.inner_radius < 0.02:
            raise ValueError("footprint: must enclose the base frame's origin by at least 0.02 m")
        return self


def dotted(values: dict[str, Any]) -> dict[str, Any]:
    """Return a profile's values by keys such as "lidar.timeout"."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        inner = value.items() if isinstance(value, dict) else ()
        flat |= {f"{key}.{name}": each for name, each in inner} if inner else {key: value}
    return flat


@functools.lru_cache(maxsize=16)
def _body(footprint: tuple[tuple[float, float], ...] | None, radius: float | None) -> Body:
    return Body(footprint or [(0.0, 0.0)], radius or 0.0)
