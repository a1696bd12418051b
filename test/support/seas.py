"""A crossing of real bathymetry, and an exact shortest route to hold it against."""

import heapq
import math

import numpy as np
import shapely

from ivp_planner.model.maps.geodesy import Datum
from test.support.voyages import PREFERENCES, mission

DATUM = Datum(49.0, -124.0)
SHIP = {"radius": 20, "max_speed": 15, "acceleration": 0.3, "turn_rate": 0.05, "reaction": 8}
# Latitude and longitude: off the west coast, round Vancouver Island, up the Strait of Georgia.
CROSSINGS = [
    ((48.55, -125.6), (49.25, -123.7)),
    ((48.25, -123.4), (49.75, -124.7)),
    ((49.9, -125.05), (48.7, -125.5)),
]


def place(degrees):
    return [float(each) for each in DATUM.to_metres(*degrees)]


def crossing(chart, destination, draught=0.5):
    where = {"lat": destination[0], "lon": destination[1]}
    return mission(
        {"type": "shortest", "destination": where, "capture_radius": 300},
        *PREFERENCES,
        vehicle=SHIP | {"draught": draught},
        frequency=1 / 20,
        datum=list(DATUM),
        chart=str(chart),
        choices={"max_duration": 1800, "speeds": 16},
    )


def land(chart, draught=0.5):
    """Return the source's own cells that are too shallow, and a ring round it, as one shape."""
    with np.load(chart) as arrays:
        shallow = np.pad(-arrays["topo"] <= draught, 1, constant_values=True)
        axes = [
            np.pad(arrays[name].astype(float), 2, "reflect", reflect_type="odd")
            for name in ("latitude", "longitude")
        ]
    latitudes, longitudes = ((axis[1:] + axis[:-1]) / 2 for axis in axes)
    corners = np.stack(DATUM.to_metres(latitudes[:, None], longitudes), axis=-1)
    rows, columns = np.nonzero(shallow)
    rings = corners[rows[:, None] + [0, 0, 1, 1], columns[:, None] + [0, 1, 1, 0]]
    return shapely.union_all(shapely.polygons(rings))


def shortest_length(shore, start, end, at_most):
    """A* over the visibility graph, for a point that may pass within 2 m of the shore."""
    solid = shore.buffer(1, join_style="mitre").simplify(0.2)
    shapely.prepare(solid)
    corners = shapely.get_coordinates(shore.buffer(2, join_style="mitre").simplify(0.5))
    nodes = np.vstack([start, end, corners])
    to_end = np.hypot(*(nodes - end).T)
    costs, queue = np.full(len(nodes), math.inf), [(0.0, 0.0, 0)]
    while True:
        _, cost, node = heapq.heappop(queue)
        if node == 1:
            return cost
        if cost > costs[node]:
            continue
        onward = cost + np.hypot(*(nodes - nodes[node]).T)
        (better,) = np.nonzero((onward < costs - 1e-6) & (onward + to_end <= at_most))
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(nodes[node], nodes[better]), 1))
        for other in better[~shapely.intersects(solid, lines)]:
            costs[other] = onward[other]
            heapq.heappush(queue, (onward[other] + to_end[other], onward[other], other))
