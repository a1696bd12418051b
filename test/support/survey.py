"""A drive through a room, recorded by odometry that drifts and a lidar that takes its time."""

import math
from dataclasses import dataclass

import numpy as np

from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.recording import LidarLog, Recording
from ivp_planner.model.scan import Mount, Scan
from ivp_planner.sim.robot import SimulatedRobot
from test.support.recordings import exercise
from test.support.robots import JACKAL, changed

BASE = changed(
    JACKAL,
    limits={"max_speed": 0.6, "max_reverse_speed": 0.6, "max_turn_rate": 1.5, "acceleration": 1.5},
    response={"delay": (0.05, 0.05), "lag": (0.1, 0.1)},
    odometry={"twist_window": 0.0},
    lidar={"no_return": ["inf"], "timeout": 0.3},
)
CORNERS = np.array([5 + 4j, 1 + 4.5j, 1 + 6j, -5 + 5j, -4.5 - 4j, -1 - 5j, -1 - 4j, 6 - 4.5j])
BEAMS, SWEEP = 360, 0.1


@dataclass
class Faults:
    """`late` is from the sweep's start to its stamp; `mount` is the true one, never the stated."""

    distance: float = 0.0
    turn: float = 0.0
    veer: float = 0.0
    skid: float = 0.0
    backwards: bool = False
    late: float = 0.0
    mount: tuple = (0.0, 0.0, 0.0)
    window: int = 1
    noise: float = 0.005
    nothing: float = math.inf


def ranges_in(corners, starts, bearings):
    """Return the distance along each ray to a polygon's sides."""
    sides, rays = np.roll(corners, -1) - corners, np.exp(1j * bearings)[:, None]
    offsets, across = corners - starts[:, None], (rays.conj() * sides).imag
    with np.errstate(divide="ignore", invalid="ignore"):
        along, share = (offsets.conj() * sides).imag / across, (offsets.conj() * rays).imag / across
    return np.where((along > 0) & (share >= 0) & (share <= 1), along, math.inf).min(axis=1)


def survey(faults, seconds=40, seed=0):
    commands, true = exercise(
        SimulatedRobot(BASE, World("", Pose(), (0, 0)), 0), BASE.limits, seconds, seed
    )
    random, times = np.random.default_rng(seed), np.array([each.time for each in true])
    speeds, turns = np.array([each[2:4] for each in true]).T
    yaws = np.unwrap([each.pose.yaw for each in true])
    bends, travels = np.diff(yaws), (speeds[1:] + speeds[:-1]) / 2 * np.diff(times)

    def path(travels, bends):
        headings = np.append(0, np.cumsum(bends))
        return np.append(0, np.cumsum(travels * np.exp(1j * (headings[1:] - bends / 2)))), headings

    places, _ = path(travels + 1j * faults.skid * bends, bends)
    corners = CORNERS + places.mean()
    told = path(travels * (1 + faults.distance), bends * (1 + faults.turn) + faults.veer * travels)
    twists = speeds * (1 + faults.distance), turns * (1 + faults.turn) + faults.veer * speeds
    means = [np.convolve(each, np.ones(faults.window) / faults.window) for each in twists]
    states = [
        State(time, Pose(place.real, place.imag, math.remainder(yaw, math.tau)), speed, turn)
        for time, place, yaw, speed, turn in zip(times.tolist(), *told, *means, strict=False)
    ]
    scans, angles, (x, y, yaw) = [], np.arange(BEAMS) * math.tau / BEAMS, faults.mount
    starts = np.arange(0.1, seconds - 0.5, SWEEP)
    for start in starts.tolist():
        at = start + np.arange(BEAMS)[:: -1 if faults.backwards else 1] * SWEEP / BEAMS
        headings = np.interp(at, times, yaws)
        origins = np.interp(at, times, places) + complex(x, y) * np.exp(1j * headings)
        ranges = ranges_in(corners, origins, headings + yaw + angles)
        ranges = np.where(
            ranges > 7, faults.nothing, ranges + random.normal(0, faults.noise, BEAMS)
        )
        fields = 0.0, angles[1], 0.1, 7.0, ranges, SWEEP / BEAMS, Mount()
        scans.append(Scan(start + faults.late, *fields))
    log = LidarLog("scan", scans, [each.time for each in scans], (starts + SWEEP + 0.01).tolist())
    return Recording(commands, states, True, (times + 0.003).tolist(), [log])
