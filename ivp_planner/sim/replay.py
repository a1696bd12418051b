"""The navigation stack on a recorded robot, which goes its own way whatever is commanded."""

import hashlib
import math
import struct
from collections import Counter

from ivp_planner.errors import InputError
from ivp_planner.helm.routing.navigator import GoalState
from ivp_planner.model.commands import Command
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.model.settings import HelmSettings
from ivp_planner.navigation.stack import NavigationStack
from ivp_planner.sensing.intake import MessageIntake, add_transforms
from ivp_planner.sim.playback import LIDAR, ODOM, REPLAY_SETTINGS, STATIC_TF, Event, Playback

_LONGEST_SILENCE = 10.0  # s; the rest of a longer gap in the bag is skipped


class Replay(NavigationStack):
    """The same bag and arguments give the same commands.

    Attributes:
        commands: at the bag's own times.
        stops: for how many cycles each cause kept the robot from moving.
        usable_cycles: those with fresh odometry and scans.
    """

    def __init__(
        self,
        profile: Profile,
        settings: HelmSettings,
        playback: Playback,
        goal: Pose | float,
        known_map: OccupancyGrid | None = None,
    ) -> None:
        """`goal` is a place, in the map's frame if there is a map, or metres ahead on the track."""
        super().__init__(profile, settings.model_copy(update=REPLAY_SETTINGS), obeyed=False)
        self._playback, self._goal, self._mapped = playback, goal, known_map is not None
        self.intakes = [
            MessageIntake(each, profile.lidar, playback.has_mounts) for each in self.sensor_buffers
        ]
        self.intakes[1].transforms = self.intakes[0].transforms
        if known_map:
            self.navigator.router.set_map(known_map)
        self.scans = self.usable_cycles = 0
        self.commands: list[Command] = []
        self.times_ms: list[float] = []
        self.stops: Counter[str] = Counter()

    @property
    def digest(self) -> str:
        """Of every command, to the micrometre and microradian a second."""
        digest = hashlib.sha256()
        for _, speed, turn_rate in self.commands:
            digest.update(struct.pack("<qq", round(speed * 1e6), round(turn_rate * 1e6)))
        return digest.hexdigest()

    def run(self) -> None:
        start, ticks, last = 0.0, 0, None
        for event in self._playback.events():
            if last is not None and event.time >= last.time:
                while (now := start + ticks * self.period) < min(
                    event.time, last.time + _LONGEST_SILENCE
                ):
                    self._cycle(now, last.arrival + now - last.time)
                    ticks += 1
            if last is None or not 0 <= event.time - last.time <= _LONGEST_SILENCE:
                start, ticks = event.time, 0
            self._take(last := event)

    def _take(self, event: Event) -> None:
        if event.kind not in (ODOM, LIDAR):
            add_transforms(self.intakes[0].transforms, event.message, event.kind == STATIC_TF)
            return
        self.scans += event.kind == LIDAR
        for intake in self.intakes:
            if event.kind == ODOM:
                intake.add_odom(event.message)
            else:
                intake.add_lidar(event.topic.lstrip("/"), event.message)

    def _cycle(self, now: float, arrival: float) -> None:
        navigator, odom = self.navigator, Pose()
        if self._mapped:  # without a transform, the two frames are taken to be one
            navigator.router.map_from_odom = odom = self.intakes[0].odom_in("map") or odom
        if isinstance(self._goal, Pose):
            goal = odom.inverse().compose(self._goal)
        else:
            goal = self._playback.goal_ahead(arrival, self._goal)
        # The recorded robot carries on after the goal has ended, so it is given again.
        (navigator.move_goal if navigator.goal else navigator.set_goal)(goal)
        command = self.tick(now)
        if navigator.state is GoalState.REJECTED and isinstance(self._goal, Pose):
            raise InputError(navigator.reason)
        latest = self.commands[-1].time if self.commands else -math.inf
        self.commands.append(command._replace(time=max(arrival, latest)))
        self.times_ms.append(self.cycle_ms)
        self.usable_cycles += self.planner.sensors.fault(now) is None
        if not (command.speed or command.turn_rate):
            self.stops[
                self.planner.reason or navigator.reason or "at the goal, or about to start"
            ] += 1
