"""Notices a vehicle that gets nowhere, whether it lies still, circles, or is carried back."""

import cmath

from ivp_planner.helm.arbitration.polling import VoteCollector
from ivp_planner.model.pose import State
from ivp_planner.model.vehicle import Vehicle

_MANOEUVRES = 3.0
_ENOUGH = 0.1  # of the way that was intended


class ProgressMonitor:
    """Weighs the way made good along the intended course against the way that was intended.

    Attributes:
        stalled: it has made too little for as long as three manoeuvres take.
    """

    def __init__(self, vehicle: Vehicle, period: float) -> None:
        self._patience = _MANOEUVRES * (vehicle.manoeuvre_seconds + vehicle.reaction + period)
        self.stalled, self._period = False, period
        self._last: State | None = None
        self._made = self._wanted = self._seconds = 0.0

    def watch(self, votes: VoteCollector, state: State) -> str | None:
        """Take a cycle's opinions. Returns why there is no progress, if there is none."""
        course, speed = votes.intention(limited=False)
        self._add(state, course, speed)
        if not self.stalled:
            return None
        wished = votes.now.choice(course, speed)
        cause = "it goes round in circles, or is set back"
        if names := ", ".join(each.name for each in votes.ranked_limits if each.excess[wished]):
            cause = f"held by {names}"
        elif abs(state.speed) < speed / 4:
            cause = "is the autopilot engaged, and the current not too strong?"
        return f"no progress for {self._patience:.0f} s: {cause}"

    def _add(self, state: State, course: float, speed: float) -> None:
        last, self._last = self._last, state
        if last is None or not speed or state.time - last.time > 3 * self._period:
            self._start_again(stalled=False)
            return
        moved = complex(*state.pose[:2]) - complex(*last.pose[:2])
        self._made += (moved * cmath.exp(-1j * course)).real
        self._wanted += speed * (state.time - last.time)
        self._seconds += state.time - last.time
        if self._made > _ENOUGH * max(self._wanted, speed * self._patience):
            self._start_again(stalled=False)
        elif self._seconds > self._patience:
            self._start_again(stalled=self._made < _ENOUGH * self._wanted)

    def _start_again(self, stalled: bool) -> None:
        self.stalled, self._made, self._wanted, self._seconds = stalled, 0.0, 0.0, 0.0
