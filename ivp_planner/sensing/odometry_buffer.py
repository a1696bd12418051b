"""The recent odometry, checked, and whether it is fresh enough to act on."""

from collections import deque

from ivp_planner.errors import InputError
from ivp_planner.model.pose import Odometer, State, wrap
from ivp_planner.sensing.pose_history import PoseHistory, TripMeter

STAMP_LEAD = 0.02  # s that a stamp may be ahead of the clock: /clock arrives in steps
_HISTORY_SECONDS = 4.0
_IMPLAUSIBLE = 3.0  # times the robot's limits


class OdometryBuffer:
    """Attributes:
    epoch: counts the jumps in odometry, after which nothing remembered is in place.
    outages: counts its silences beyond the timeout, in which it may have missed some travel.
    """

    def __init__(self, max_speed: float, max_turn_rate: float, timeout: float) -> None:
        self._top_speed = _IMPLAUSIBLE * max(max_speed, 0.5)
        self._top_turn, self._timeout = _IMPLAUSIBLE * max(max_turn_rate, 1.0), timeout
        self._states: deque[State] = deque(maxlen=4000)
        self._refusals: dict[str, str] = {}
        self._odometers: deque[Odometer] = deque(maxlen=self._states.maxlen)
        self._trip = TripMeter()
        self.epoch = self.outages = 0

    @property
    def state(self) -> State:
        return self._states[-1]

    @property
    def odometer(self) -> Odometer:
        return self._trip.odometer

    def history_since(self, time: float) -> PoseHistory:
        """Return the samples from the last one before `time` onwards."""
        samples = []
        for sample in zip(reversed(self._states), reversed(self._odometers), strict=True):
            samples.append(sample)
            if sample[0].time <= time:
                break
        return PoseHistory(reversed(samples), self._timeout)

    def state_before(self, time: float) -> State | None:
        """Return the last sample taken no later than `time`."""
        return next((state for state in reversed(self._states) if state.time <= time), None)

    def refuse(self, topic: str, cause: InputError) -> None:
        """Keep the reason why a message was dropped, to name it if the input goes stale."""
        self._refusals[topic] = str(cause)

    def refusal(self, topic: str) -> str:
        return self._refusals.get(topic, "")

    def add_state(self, state: State) -> bool:
        """Returns whether the sample was taken."""
        top_speed, top_turn = self._top_speed, self._top_turn
        try:
            state.pose.checked("its pose")
            if not (abs(state.speed) <= top_speed and abs(state.turn_rate) <= top_turn):
                raise InputError(
                    f"impossible twist {state.speed:.3g} m/s, {state.turn_rate:.3g} rad/s"
                )
        except InputError as error:
            self.refuse("odom", error)
            return False
        if self._states:
            last = self.state
            elapsed = state.time - last.time
            if -self._timeout <= elapsed <= 0:
                return False  # repeated or overtaken
            allowed = elapsed + 0.02  # stamps jitter
            if (
                elapsed < 0
                or last.pose.distance_to(state.pose) > top_speed * allowed
                or abs(wrap(state.pose.yaw - last.pose.yaw)) > top_turn * allowed
            ):
                self._start_again()
            elif elapsed > self._timeout:
                self.outages += 1
        self._refusals["odom"] = ""
        self._states.append(state)
        self._odometers.append(self._trip.add(state.pose))
        while self._states[0].time < state.time - _HISTORY_SECONDS:
            self._states.popleft()
            self._odometers.popleft()
        return True

    def fault(self, now: float) -> str | None:
        """Say why the inputs cannot be acted on, if they cannot."""
        return self._staleness(
            "odom", self.state.time if self._states else None, now, self._timeout
        )

    def _staleness(self, topic: str, stamp: float | None, now: float, timeout: float) -> str | None:
        if stamp is not None and -STAMP_LEAD <= now - stamp <= timeout:
            return None
        if self._refusals.get(topic):
            return f"{topic} is unusable: {self._refusals[topic]}"
        if stamp is None:
            return f"no {topic} yet"
        if stamp > now:
            return f"{topic} is stamped ahead of the clock; check use_sim_time and clock sync"
        if now - stamp > 1e6:
            return f"{topic} is stamped on another clock; check use_sim_time"
        return f"{topic} is stale: nothing newer than {timeout:g} s"

    def _start_again(self) -> None:
        self._states.clear()
        self._odometers.clear()
        self._trip.lift()
        self.epoch += 1
