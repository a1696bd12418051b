"""What a planner did: a row of numbers for every cycle, and a frame of detail for many."""

import gc
import math
from array import array
from collections import defaultdict
from collections.abc import Hashable
from typing import Any, Generic, NamedTuple, TypeVar

from ivp_planner.model.pose import Pose, State
from ivp_planner.report.packing import packed
from ivp_planner.sensing.odometry_buffer import OdometryBuffer

_MOST_FRAMES, _MOST_BYTES = 2000, 256e6  # held in memory

_Detail = TypeVar("_Detail")


class Frame(NamedTuple):
    """Attributes:
    turning_point: whether the planner's state changed in this cycle.
    share: how much of the room for frames it takes.
    """

    time: float
    turning_point: bool
    share: float
    detail: Any


class FrameReservoir:
    """Frames that fit their room, evenly spread in time. Turning points may take half of it."""

    def __init__(self, period: float) -> None:
        self.frames: list[Frame] = []
        self._spacing = self._turning_spacing = period / 64
        self._last = self._last_turning = -1e18
        self._used = 0.0

    def wants(self, time: float, turning_point: bool) -> bool:
        if time // self._spacing != self._last // self._spacing:
            return True
        spacing = self._turning_spacing
        return turning_point and time // spacing != self._last_turning // spacing

    def add(self, frame: Frame) -> None:
        self._offer(frame)
        while self._used > 1 and len(self.frames) > 2:
            if sum(each.share for each in self.frames if each.turning_point) > self._used / 2:
                self._turning_spacing *= 2
                self._spacing = max(self._spacing, self._turning_spacing)
            else:
                self._spacing *= 2
            frames, self.frames, self._used = self.frames, [], 0.0
            self._last = self._last_turning = -1e18
            for each in frames:
                self._offer(each)

    def _offer(self, frame: Frame) -> None:
        if self.wants(frame.time, frame.turning_point):
            self.frames.append(frame)
            self._used, self._last = self._used + frame.share, frame.time
            if frame.turning_point:
                self._last_turning = frame.time


class Journal(Generic[_Detail]):
    """It only reads its planner, between cycles. All costly work waits for `plain`."""

    def __init__(self, sensors: OdometryBuffer, period: float) -> None:
        self._sensors, self._period = sensors, period
        self._columns: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self._texts: dict[str, int] = {}
        self._reel = FrameReservoir(period)
        self._state = State(0.0, Pose())
        self._phase: Hashable = None
        self._time, self._shift, self._clock_jumps = -math.inf, 0.0, 0

    def plain(self) -> dict[str, Any]:
        """Return everything as JSON's types."""
        return {
            "period": self._period,
            "clock_jumps": self._clock_jumps,
            "columns": {name: column.tolist() for name, column in self._columns.items()},
            "texts": list(self._texts),
            "frames": [
                (frame.time, frame.turning_point, packed(self._develop(frame.detail)))
                for frame in self._reel.frames
            ],
        }

    def _hold(self, now: float) -> tuple[_Detail, int]:
        """Return references to this cycle's detail, and about how many bytes they keep alive."""
        raise NotImplementedError

    def _develop(self, detail: _Detail) -> dict[str, Any]:
        raise NotImplementedError

    def _text(self, text: str) -> int:
        return self._texts.setdefault(text, len(self._texts))

    def _write(self, now: float, phase: Hashable, **row: float) -> None:
        """A change of `phase` is a turning point."""
        if now + self._shift <= self._time:  # the page's time runs on when a bag's goes back
            self._shift, self._clock_jumps = self._time + self._period - now, self._clock_jumps + 1
        self._time = time = now + self._shift
        state = self._sensors.state_before(math.inf)
        self._state = state or self._state
        row |= {"time": time, "located": state is not None, "speed": self._state.speed}
        for name, value in (row | self._state.pose._asdict()).items():
            self._columns[name].append(value)
        turning_point, self._phase = phase != self._phase, phase
        if self._reel.wants(time, turning_point):
            detail, size = self._hold(now)
            share = max(1 / _MOST_FRAMES, size / _MOST_BYTES)
            self._reel.add(Frame(time, turning_point, share, detail))
            # Or the collector would walk the growing journal inside a later, timed cycle.
            gc.collect(1)
            gc.freeze()
