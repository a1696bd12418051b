"""Random rooms with a tight door, and a brute-force search for a way through. It shares no code
with the planners."""

import math
from dataclasses import replace

import numpy as np
from scipy import signal, sparse

from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from test.support.robots import JACKAL, changed
from test.support.yards import simulation, yard

CELL, ROWS, COLUMNS, HEADINGS, SPARE = 0.025, 200, 280, 32, 0.08
X, Y = (np.indices((ROWS, COLUMNS))[::-1] + 0.5) * CELL


def random_robot(random):
    """A box that may be wider than it is long, with a lidar that sees all round."""
    front, rear, half = (
        random.uniform(0.18, 0.5),
        random.uniform(0.15, 0.4),
        random.uniform(0.17, 0.42),
    )
    box = [(front, half), (-rear, half), (-rear, -half), (front, -half)]
    limits = {"max_speed": random.uniform(0.6, 1.5), "acceleration": random.uniform(1, 3)}
    return changed(JACKAL, footprint=box, limits=limits, simulation={"field_of_view": 6.2832})


def random_room(random, width):
    """A slanting wall with one door parts the room. Some boxes stand near it."""
    solid = (np.minimum(X, X.max() - X) < 0.1) | (np.minimum(Y, Y.max() - Y) < 0.1)
    slant, skew = random.uniform(-0.5, 0.5), random.uniform(-0.35, 0.35)
    seen = (X - 3.5 + 1j * (Y - random.uniform(1.7, 3.3))) * np.exp(-1j * slant)
    door = np.abs((seen * np.exp(-1j * skew)).imag) < width / 2 + random.uniform(0.1, 0.17)
    solid |= (np.abs(seen.real) < random.uniform(0.04, 0.25)) & ~door
    for x, y in random.uniform((2, 0.5), (5, 4.5), (2, 2)):
        solid |= (np.abs(X - x) < 0.15) & (np.abs(Y - y) < 0.15)
    return solid


def has_way(solid, footprint, start, goal):
    """Drive straight either way and turn on the spot, over every other cell, with room to spare."""
    (front, half), (rear, _) = footprint[:2]
    offsets, fits = np.arange(-32, 33) * CELL, []
    for heading in np.arange(HEADINGS) * math.tau / HEADINGS:
        seen = (offsets + 1j * offsets[:, None]) * np.exp(-1j * heading)
        along = np.maximum(np.maximum(seen.real - front, rear - seen.real), 0)
        body = np.hypot(along, np.maximum(np.abs(seen.imag) - half, 0)) <= SPARE + CELL / 2
        fits.append(signal.correlate(solid * 1.0, body * 1.0, "same", "fft")[::2, ::2] < 0.5)
    fits = np.pad(fits, ((0, 0), (3, 3), (3, 3)))
    index, edges = np.arange(fits.size).reshape(fits.shape), []
    for heading in range(HEADINGS):
        step = 2.4 * np.exp(1j * heading * math.tau / HEADINGS)
        moved = np.roll(index[heading], (-round(step.imag), -round(step.real)), (0, 1))
        for other in moved, index[heading - 1]:
            both = fits[heading] & fits.flat[other]
            edges.append((index[heading][both], other[both]))
    first, second = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(fits.size,) * 2)
    parts = sparse.csgraph.connected_components(graph, directed=False)[1].reshape(fits.shape)
    start, goal = (
        parts[
            round(yaw / math.tau * HEADINGS) % HEADINGS,
            int(y / CELL / 2) + 3,
            int(x / CELL / 2) + 3,
        ]
        for x, y, yaw in (start, goal)
    )
    return start == goal


def doorway(seed):
    """Return a simulation, or None if there is no way. Every other map has cells of 0.25 m."""
    random = np.random.default_rng(seed)
    profile = random_robot(random)
    solid = random_room(random, 2 * profile.footprint[0][1])
    start, goal = ((x, random.uniform(1, 4), random.uniform(-3, 3)) for x in (1.1, 5.9))
    if not has_way(solid, profile.footprint, start, goal):
        return None
    merged = 10 if seed % 2 else 2
    # As in a map from SLAM, a cell that is mostly open is free.
    share = solid.reshape(ROWS // merged, merged, -1, merged).mean(axis=(1, 3))
    known = OccupancyGrid(np.int8(100) * (share > 0.2), CELL * merged, Pose())
    walls = OccupancyGrid(np.int8(100) * solid, CELL, Pose())
    world = replace(yard(start=start, goal=goal), walls=walls)
    return simulation(world, profile, known, limit=90, patience=10)
