"""Small boats by shores and zones, in still water and in currents."""

import cmath
import math

import numpy as np

from ivp_planner.model.maps.world import SeaNoise, World
from ivp_planner.model.pose import Pose
from ivp_planner.sim.vessel_simulation import VesselSimulation
from test.support.voyages import mission, points

SKIFF = {"radius": 1.5, "max_speed": 3, "acceleration": 0.5, "turn_rate": 0.4}
RUDDER = {"turning_radius": 8}
COARSE = {"courses": 120, "speeds": 16, "durations": 1}
SQUARE = [[-30, -30], [30, -30], [30, 30], [-30, 30]]
GPS = SeaNoise(position=0.3, heading=0.02, speed=0.05)


def afloat(*behaviours, start=(0, 0, 0), speed=0.0, current=0j, noise=None, limit=200, **keys):
    keys = {"frequency": 2, "choices": COARSE} | keys | {"vehicle": SKIFF | keys.get("vehicle", {})}
    sea = {"start_speed": speed, "current": current, "noise": noise or SeaNoise()}
    world = World("sea", Pose(*map(float, start)), None, **sea)
    return VesselSimulation(mission(*behaviours, **keys), world, limit)


def shore(folder):
    """Return a chart with land north of y = 0."""
    heights, chart = np.full((110, 200), -20), folder / "shore.asc"
    heights[:10] = 3
    header = "ncols 200\nnrows 110\nxllcorner -200\nyllcorner -200\ncellsize 2"
    np.savetxt(chart, heights, "%d", header=header, comments="")
    return {"file": str(chart), "values": "elevation", "units": "metres"}


def off_track(direction, **keys):
    """Return how far a boat at 2 m/s strays from a track line, in a current of 1 m/s."""
    leg = {"type": "waypoints", "points": [[150, 0]], "speed": 2, "lead": 10}
    run = afloat(leg, current=cmath.rect(1.0, direction), **keys).run()
    return np.abs(points(run)[:, 1]).max() if run.outcome == "arrived" else math.inf


def keeps_station_by_a_shore(chart, seed, limit=200):
    """Return a voyage to a station 10 m off a shore, in a current on to it or along it."""
    random = np.random.default_rng(seed)
    current = cmath.rect(random.uniform(0.1, 1.5), random.uniform(0, math.pi))
    start = random.uniform((-60, -80, -math.pi), (60, -40, math.pi))
    vehicle = (RUDDER if seed % 2 else {}) | {"autopilot": ("heading", "course")[seed // 2 % 2]}
    station = {"type": "station", "point": [0, -10], "speed": 2}
    sea = {"current": current, "noise": GPS, "chart": chart, "limit": limit}
    return afloat(station, start=start, vehicle=vehicle, **sea)
