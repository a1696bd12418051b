"""How every choice of course and speed would pass one contact."""

import math

import numpy as np

from ivp_planner.helm import Contact, Situation
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.numerics.segments import squared_distance

Choice = tuple[int, int]
_FOR_EVER = 1e7  # s
SPARE, _GIVE, NEARBY = 0.08, 0.04, 2.5  # distances to keep
_DOUBT = 0.03  # rad, in the direction of the relative velocity


class Meeting:
    """The arrays are (courses, speeds), and allow for the time that the vessel takes to turn.

    Attributes:
        keep: the distance to keep, between centres.
        soon: the least distance within `within` seconds.
        least: the least distance if both go on for ever.
        miss: that of the straight line after the turn, positive if the bearing draws left. The two
            vessels see the same sign, so it names the side on which they pass.
        seconds: until the nearest point of that line; negative if it is past.
        closing: the relative speed.
    """

    def __init__(self, now: Situation, contact: Contact, keep: float, within: float) -> None:
        self.contact, self.keep, self._now = contact, keep, now
        x, y, tracks = contact.x - now.pose.x, contact.y - now.pose.y, now.rollouts
        self.range, self.bearing = max(math.hypot(x, y), 1e-9), math.atan2(y, x)
        vx, vy = now.velocities()
        motion, found = (x, y, contact.vx, contact.vy), np.empty((5, vx.size))
        scope = within, NEARBY * keep, tracks.reach[1] / float(tracks.times[-1])
        _approach(tracks.times, tracks.x, tracks.y, vx.ravel(), vy.ravel(), motion, scope, found)
        self.soon, self.least, self.miss, self.seconds, self.closing = found.reshape(5, *vx.shape)

    def due(self, choice: Choice) -> float:
        """Return about how many seconds a choice takes to come within the distance."""
        return float(self.seconds[choice] - self.keep / self.closing[choice])

    def threatens(self, choice: Choice, horizon: float) -> bool:
        near = self.least[choice] < min(self.keep, 0.98 * self.range)
        return bool(near and self.seconds[choice] > 0 and self.due(choice) < horizon)

    def too_near(self, held: Choice | None) -> np.ndarray:
        """A new order needs some distance to spare, and the one that is `held` may lack some.

        Both grow with the way still to go, so that noise in the reports changes no order.
        """
        doubt = _DOUBT * np.minimum(self.closing * self.seconds.clip(min=0), self.range)
        near = self.least < np.minimum((1 + SPARE) * self.keep + doubt, 0.98 * self.range)
        if held:
            enough = max((1 - _GIVE) * self.keep - doubt[held], self.keep / 2)
            near[held] = self.least[held] < min(enough, 0.96 * self.range)
        return near & (self.seconds > 0)

    def shortfall(self, held: Choice | None) -> Floats:
        """Return the share of the distance that each choice would soon give up."""
        excess: Floats = (1 - self.soon / self.keep).clip(min=0)
        if held:
            excess[held] = 0.8 * max(0.0, excess[held] - _GIVE)
        return excess

    def passes_on(self, side: int) -> np.ndarray:
        """Return which choices would pass on a side, near enough for the side to matter."""
        return (self.seconds > 0) & (side * self.miss > 0) & (self.least < NEARBY * self.keep)


@kernel
def _approach(
    times: Floats,
    x: Floats,
    y: Floats,
    vx: Floats,
    vy: Floats,
    motion: tuple[float, float, float, float],
    scope: tuple[float, float, float],
    found: Floats,
) -> None:
    """Fill in the five (choices,) rows of `found`, which are a meeting's arrays in their order.

    `times`, `x` and `y` are the rollouts', and `vx` and `vy` the velocities that follow them.
    `motion` is the contact's place, from the rollouts' origin, and its velocity. `scope` is the
    seconds that count as soon, the distance beyond which none need be exact, and the top speed.
    """
    within, far, top = scope
    east, north, u, v = motion
    soon, least, miss, seconds, closing = found[0], found[1], found[2], found[3], found[4]
    soon[:] = math.inf
    for leg in range(len(times) - 1):
        x0, y0, x1, y1, span = x[leg], y[leg], x[leg + 1], y[leg + 1], times[leg + 1] - times[leg]
        cx, cy = east + u * times[leg], north + v * times[leg]
        if squared_distance(cx, cy, u * span, v * span) > (far + top * times[leg + 1]) ** 2:
            continue
        for i in range(len(soon)):
            dx, dy = u * span - x1[i] + x0[i], v * span - y1[i] + y0[i]
            soon[i] = min(soon[i], squared_distance(cx - x0[i], cy - y0[i], dx, dy))
    end, x1, y1 = times[-1], x[-1], y[-1]
    more = max(within - end, 0.0)
    for i in range(len(soon)):
        rx, ry, wx, wy = east + u * end - x1[i], north + v * end - y1[i], u - vx[i], v - vy[i]
        squared = wx * wx + wy * wy + 1e-12
        least[i] = math.sqrt(min(soon[i], squared_distance(rx, ry, wx * _FOR_EVER, wy * _FOR_EVER)))
        soon[i] = math.sqrt(min(soon[i], squared_distance(rx, ry, wx * more, wy * more)))
        closing[i] = math.sqrt(squared)
        miss[i] = (rx * wy - ry * wx) / closing[i]
        seconds[i] = end - (rx * wx + ry * wy) / squared
