"""A simulated vessel's odometry and its reports of contacts, with the world's noise."""

import math
from collections.abc import Iterable

import numpy as np

from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.world import SeaNoise
from ivp_planner.model.pose import Pose, State, wrap

_WANDER_SECONDS = 30.0  # a satellite fix wanders, and does not jitter


class SeaSensors:
    def __init__(self, noise: SeaNoise, seed: int) -> None:
        self._noise, self._random = noise, np.random.default_rng(seed)
        self._time, self._error = -math.inf, np.zeros(2)
        self._due: dict[str, float] = {}

    def odometry(self, state: State) -> State:
        noise, (x, y, yaw) = self._noise, state.pose
        if not (noise.position or noise.heading or noise.speed):
            return state
        kept, self._time = math.exp((self._time - state.time) / _WANDER_SECONDS), state.time
        self._error = kept * self._error + math.sqrt(1 - kept**2) * self._random.normal(size=2)
        east, north = (noise.position * self._error).tolist()
        turn, ahead, aside = self._random.normal(
            0, (noise.heading, noise.speed, noise.speed)
        ).tolist()
        pose = Pose(x + east, y + north, wrap(yaw + turn))
        return state._replace(pose=pose, speed=state.speed + ahead, sideways=state.sideways + aside)

    def reports(self, contacts: Iterable[Contact], now: float) -> list[Contact]:
        """Return the reports that are due."""
        noise, reports = self._noise, []
        scales = np.repeat([noise.contact_position, noise.contact_velocity], 2)
        for contact in contacts:
            if now >= self._due.get(contact.name, -math.inf):
                soonest, latest = sorted(noise.report_every)
                self._due[contact.name] = now + self._random.uniform(soonest, latest)
                x, y, vx, vy = self._random.normal(contact[2:6], scales).tolist()
                reports.append(contact._replace(time=now, x=x, y=y, vx=vx, vy=vy))
        return reports
