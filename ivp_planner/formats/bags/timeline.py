"""A bag's odometry, and from it, when each message arrived by the sensors' own clock."""

import math

import numpy as np
from scipy.ndimage import median_filter

from ivp_planner.errors import InputError
from ivp_planner.formats.bags.bag import Bag
from ivp_planner.model.pose import State
from ivp_planner.sensing.ros_messages import state_from

MAX_SAMPLES = 2_000_000
STEP_BACK = 0.5  # s by which time must go back to count as starting again
_SHARED_CLOCK = (-0.005, 0.1)  # s from a stamp to its arrival
_WINDOW = 15  # samples


class Timeline:
    """Attributes:
    states, arrivals: each usable sample of odometry, and the bag's time for it.
    shared: whether the stamps are on the recorder's clock.
    """

    def __init__(self, bag: Bag, topic: str) -> None:
        if bag.topics[topic].count > MAX_SAMPLES:
            raise InputError(
                f"{bag.path}: {topic} has more than the limit of {MAX_SAMPLES} messages"
            )
        self.states: list[State] = []
        arrivals = []
        for arrival, _, message in bag.messages([topic]):
            try:
                state = state_from(message)
            except InputError:
                continue
            if math.isfinite(state.speed + state.turn_rate):
                self.states.append(state)
                arrivals.append(arrival)
        stamps, self.arrivals = np.array([state.time for state in self.states]), np.array(arrivals)
        if not (np.diff(stamps) > 0).any():
            raise InputError(f"{bag.path}: odometry has no advancing stamps with finite values")
        ages = self.arrivals - stamps
        # A recording of a looping bag, or of a simulator that was reset, is several in a row.
        runs = np.split(ages, np.flatnonzero(np.diff(stamps) < -STEP_BACK) + 1)
        self.shared = len(runs) == 1 and bool(
            _SHARED_CLOCK[0] <= np.median(ages) <= _SHARED_CLOCK[1]
        )
        self._offsets = np.concatenate([_running_median(run) for run in runs]) * (not self.shared)

    def sample_at(self, arrival: float) -> int:
        """Return the index of the last sample that had arrived, or else of the first."""
        return max(int(np.searchsorted(self.arrivals, arrival, "right")) - 1, 0)

    def at(self, arrival: float) -> float:
        return arrival - float(self._offsets[self.sample_at(arrival)])


def _running_median(ages: np.ndarray) -> np.ndarray:
    """It follows a simulator's changing pace, but not the network's jitter."""
    return median_filter(ages, _WINDOW, mode="nearest")
