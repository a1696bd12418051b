"""Long work, done in slices between the helm's cycles."""

from collections import deque
from collections.abc import Iterator

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

_PERIOD = 0.002  # s


class Chores:
    """Each is an iterator. They take turns, also while simulated time stands still."""

    def __init__(self, node: Node) -> None:
        self._waiting: deque[Iterator[object]] = deque()
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(_PERIOD, self._work, clock=steady)
        self._timer.cancel()

    def add(self, chore: Iterator[object]) -> None:
        self._waiting.append(chore)
        self._timer.reset()

    def clear(self) -> None:
        self._waiting.clear()

    def _work(self) -> None:
        if not self._waiting:
            self._timer.cancel()
        elif next(self._waiting[0], self) is self:
            self._waiting.popleft()
        else:
            self._waiting.rotate(-1)
