"""Small maps to order, and plain references for what the planner claims about them."""

import math

import numpy as np
from scipy.interpolate import BPoly
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from ivp_planner.emergency_stop.cells import walk
from ivp_planner.emergency_stop.planner import StopPlanner
from ivp_planner.formats.config.scenario import read_scenario
from ivp_planner.model.maps.lanes import Features, Kind, Landmarks, Lane, LaneMap, chained
from ivp_planner.model.pose import Pose

SCENARIO = read_scenario()
MOTORWAY_MAPS = ("alks_different_curvatures.xodr", "e6mini-lht.xodr", "a9_providentia.xodr")


def straight(kind, y, start=0.0, end=2000.0, width=3.5, z=0.0, **options):
    count = 2 + int(abs(end - start))
    centre = np.linspace((start, y, z), (end, y, z), count)
    return Lane(f"{kind} at {y}", kind, centre, np.full(count, width), True, **options)


def carriageway():
    """Eastwards: the left lane at y = 0, then the middle and right lanes."""
    return [straight("driving", y) for y in (0.0, -3.5, -7.0)]


def shoulder(start=0.0, end=2000.0, width=3.0, **options):
    return straight("stop", -8.75 - width / 2, start, end, width, **options)


def call_box(x, y=-13.0, z=0.0):
    return Landmarks(frozenset({"emergencycallbox"}), np.array([[x, y, z]]))


def planner_of(lanes, landmarks=(), /, features=(), **changes):
    lane_map = LaneMap(chained(list(lanes)), tuple(landmarks), features=tuple(features))
    return StopPlanner(lane_map, SCENARIO.model_copy(update=changes))


def winding(random, radius, judge_by="driving"):
    """A stop lane in three parts with bends, hills, ill-fitting joints, a fork, and landmarks."""
    s = np.arange(0, 150.01, 0.5)
    waves = random.uniform(20, 90, 3)[:, None], random.uniform(0, 7, 3)[:, None]
    heading = np.cumsum(np.sin(math.tau * s / waves[0] + waves[1]).sum(axis=0)) / (6 * radius)
    flat = np.cumsum(0.5 * np.exp(1j * (heading + random.uniform(0, 7))))
    centre = np.column_stack([flat.real, flat.imag, 2 * np.sin(s / 25)])
    centre += (681_000, 5_409_000, 400)
    parts = [centre[:101], centre[100:201] + random.normal(0, 0.01, 3), centre[200:]]
    parts.append(
        centre[200:] + np.outer((s[200:] - s[200]) ** 2 / 300, random.normal(size=3) * (1, 1, 0))
    )
    lanes = [Lane("", "stop", part, np.full(len(part), 4.0)) for part in parts]
    marks = [
        Landmarks(frozenset({name}), centre[[random.integers(300)]] + random.normal(0, (6, 6, 1)))
        for name in ("emergencycallbox", "kilometrierung", "kilometrierung")[: random.integers(4)]
    ]
    lane = SCENARIO.lanes["emergency_lane"]
    sigma = [(0.3, 0.3, 0.3), (0.6, 0.6, 0.2), (0.2, 0.2, 0.5)][random.integers(3)]
    categories = SCENARIO.lanes | {"emergency_lane": lane.model_copy(update={"sigma": sigma})}
    decay = float(random.choice([30, 1000, 1e5]))
    nimble = SCENARIO.vehicle.model_copy(update={"turning_radius": 2.0})
    planner = planner_of(
        lanes, marks, lanes=categories, decay=decay, vehicle=nimble, judge_by=judge_by
    )
    return planner, pose_on(planner, 0, 0.5)


def pose_on(planner, cell, along):
    here, on = walk(planner.model.cells, np.array([cell, cell]), np.array([0, 0.01]) + along)[0]
    return Pose(here[0], here[1], math.atan2(on[1] - here[1], on[0] - here[0]))


def random_poses(planner, random, count):
    cells = planner.model.cells
    (usable,) = np.nonzero(cells["passable"] & ~cells["pull_over"])
    for cell in random.choice(
        usable, count, p=cells["length"][usable] / cells["length"][usable].sum()
    ):
        pose = pose_on(planner, cell, random.uniform(0, cells["length"][cell]))
        yield pose.compose(Pose(0, random.normal(0, 0.1), random.normal(0, 0.003))), cells[cell]


def left_lane_pose(planner, metres):
    """So far along the longest fast lane."""
    cells, names = planner.model.cells, planner.model.category_names
    starts = (cells["category"] == names.index("left_lane")) & (cells["before"] < 0)
    return pose_on(planner, np.flatnonzero(starts)[0], metres)


class Reference:
    """The objective, by Gauss-Legendre quadrature over a category's lanes, bar oncoming."""

    def __init__(self, planner, objective):
        self.model, self.objective, self._nodes = planner.model, objective, {}

    def _quadrature(self, category):
        if category not in self._nodes:
            name = self.model.category_names[category]
            sigma = np.array(self.model.scenario.lanes[name].sigma)
            control = self.model.cells["control"][self.model.cells["category"] == category]
            scaled = (control - self.objective.vehicle) / sigma
            curve = BPoly(scaled.transpose(1, 0, 2)[:, None], [0, 1])
            x, w = np.polynomial.legendre.leggauss(5)
            panels = 2 + int(np.linalg.norm(scaled[:, 3] - scaled[:, 0], axis=1).max())
            t = ((np.arange(panels)[:, None] + (x + 1) / 2) / panels).ravel()
            weights = (
                np.tile(w, panels)[:, None] / (2 * panels) * np.linalg.norm(curve(t, 1), axis=2)
            )
            nodes = cKDTree(curve(t).reshape(-1, 3), balanced_tree=False)
            headings = self.model.cells["heading"][self.model.cells["category"] == category]
            weights = weights.ravel() / math.sqrt(math.tau)
            self._nodes[category] = nodes, weights, np.tile(headings, (len(t), 1)), sigma
        return self._nodes[category]

    def at(self, cell, points):
        """`points` are (n, 3) in the cell's frame."""
        cell, objective = self.model.cells[cell], self.objective
        offsets = cell["control"][0] - objective.vehicle + points @ cell["axes"]
        tree, weights, headings, sigma = self._quadrature(int(cell["category"]))
        scaled = offsets / sigma
        near = tree.query_ball_point(
            scaled.mean(axis=0), 8 + np.linalg.norm(np.ptp(scaled, axis=0))
        )
        near = np.array(near, int)[headings[near] @ cell["heading"] > -0.9]
        lanes = np.exp(-((scaled[:, None] - tree.data[near]) ** 2).sum(axis=2) / 2) @ weights[near]
        marks = objective.landmarks
        away = (offsets[:, None] - (marks[:, :3] - objective.vehicle)) * marks[:, [4, 4, 5]]
        fade = 1 / (1 + np.linalg.norm(offsets, axis=1) / objective.decay)
        landmarks = np.exp(-(away**2).sum(axis=2) / 2) @ marks[:, 3]
        if objective.driven:
            effort = cell["effort"] + cell["pace"] * points[:, 0] * cell["length"] / cell["span"]
            return (cell["weight"] * np.minimum(lanes, 1) + landmarks) / (
                1 + effort / objective.decay
            )
        return np.minimum(cell["weight"], fade * cell["weight"] * lanes) + fade * landmarks

    def at_position(self, cell, position):
        own = self.model.cells[cell]
        return self.at(cell, (own["to_frame"] @ (position - own["control"][0]))[None])[0]

    def dense_maximum(self, stretches):
        """A grid over every stretch, and then a climb from its best points."""
        found = []
        for stretch in stretches:
            cell = self.model.cells[stretch["cell"]]
            along = np.array([stretch["start"], stretch["end"]]) * cell["span"] / cell["length"]
            half = np.array([stretch["slack"], 0.25]) / np.linalg.norm(cell["axes"][1:], axis=1)
            across = np.clip([-0.6, -0.2, 0, 0.2, 0.6], -half[0], half[0])
            grid = np.meshgrid(np.linspace(*along, 9), across, [0.0])
            points = np.stack(grid, axis=-1).reshape(-1, 3)
            values = self.at(stretch["cell"], points)
            bounds = [along, (-half[0], half[0]), (-half[1], half[1])]
            found.append((values.max(), stretch["cell"], points[values.argmax()], bounds))
        found.sort(key=lambda each: -each[0])
        climbs = [
            -minimize(
                lambda q, c=cell: -self.at(c, q[None])[0],
                start,
                bounds=bounds,
                method="SLSQP",
                tol=1e-9,
            ).fun
            for _, cell, start, bounds in found[:3]
        ]
        return max(found[0][0], *climbs)


def path_loads(path):
    """Return the accelerations along and across a path, from its points alone."""
    steps = np.diff(path.points, axis=0) @ (1, 1j)
    along = np.diff(path.speeds**2) / (2 * np.abs(steps))
    bends = np.angle(steps[1:] / steps[:-1]) * 2 / (np.abs(steps[1:]) + np.abs(steps[:-1]))
    return along, np.abs(bends) * path.speeds[1:-1] ** 2


def body_corners(points, headings, vehicle=SCENARIO.vehicle):
    corners = np.array([[x + 1j * y for y in (-0.5, 0.5)] for x in (vehicle.front, -vehicle.rear)])
    corners = (corners.real + 1j * vehicle.width * corners.imag).ravel()
    placed = (points @ (1, 1j))[:, None] + np.exp(1j * headings)[:, None] * corners
    return np.stack([placed.real, placed.imag], axis=-1).reshape(-1, 2)


def pavement(lanes, kinds):
    """The lanes of these kinds as one polygon, straight from the reader's points."""
    import shapely

    strips = []
    for lane in lanes:
        if lane.kind in kinds:
            centre = lane.centre[:, :2] @ (1, 1j)
            aside = 1j * np.exp(1j * np.angle(np.gradient(centre))) * lane.widths / 2
            ring = np.concatenate([centre + aside, (centre - aside)[::-1]])
            strips.append(shapely.Polygon(np.column_stack([ring.real, ring.imag])).buffer(0.02))
    whole = shapely.union_all(strips)
    shapely.prepare(whole)
    return lambda points: shapely.contains_xy(whole, *points.T)


def wall(y, start=0.0, end=2000.0):
    return Features.along(Kind.BARRIER, np.array([(start, y, 0.0), (end, y, 0.0)]))
