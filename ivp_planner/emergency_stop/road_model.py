"""A map made ready for one scenario. This is done once; a query then touches only what is near."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ivp_planner.emergency_stop import network
from ivp_planner.emergency_stop.cells import (
    BY_WEIGHT,
    KERB_SIDE,
    LEFT,
    ONLY_SIDE,
    RIGHT,
    SAG,
    cut,
    in_cell,
    middles,
    strips,
)
from ivp_planner.emergency_stop.ground.narrow_lanes import straddling_lanes, with_tapers_merged
from ivp_planner.emergency_stop.ground.shapes import boxes_at, outlines, shapes_of, touched
from ivp_planner.emergency_stop.ground.surface import Ground, junction_of, marked_areas, pavement_of
from ivp_planner.emergency_stop.optimisation.chords import CULL, PEAK, curves_of
from ivp_planner.emergency_stop.optimisation.search import HEADROOM, measure_crests
from ivp_planner.emergency_stop.scenario import FORBIDDEN, NARROW_SHOULDER, Position, Scenario
from ivp_planner.errors import InputError
from ivp_planner.model.maps.lanes import Features, Kind, LaneMap
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats, Integers

_THROUGH_LANES = {"driving", "road", "highway"}
_MOST_SLACK = 2.0  # m
_WIDEST_LANE = 10.0  # m; a wider one is not seen to have neighbours
_OFF_LANE = 0.5  # m beyond a lane's edge at which a pose still counts as on it
_ASKEW = math.radians(45)
_CANDIDATES = 48
_LONGEST_JUNCTION = 40.0  # m of a lane that is crossed, and not marked as a junction
_NARROWEST_SHARE = 0.75  # of a narrow shoulder's weight, where it takes none of the body
_OPPOSED = -0.9  # the cosine from which a lane is oncoming, and adds nothing to the lane sum


class Located(NamedTuple):
    """Where things are on the lanes. `cell` is -1 for one that is not going along any."""

    cell: Integers
    along: Floats
    left: Floats
    on_a_lane: np.ndarray


class RoadModel:
    """Attributes:
    landmarks: rows as the objective takes them.
    hosts: for each landmark, the nearest cell.
    """

    def __init__(self, lane_map: LaneMap, scenario: Scenario) -> None:
        self.scenario, vehicle = scenario, scenario.vehicle
        self.category_names = list(scenario.lanes)
        pavement, limits = pavement_of(lane_map, scenario)
        kinds, mapped = [scenario.kind_of(lane) for lane in lane_map.lanes], len(lane_map.lanes)
        traffic = [at for at, kind in enumerate(kinds) if kind is Kind.TRAFFIC]
        self.lanes = with_tapers_merged(lane_map.lanes, traffic, vehicle.standing_width)
        if NARROW_SHOULDER in scenario.lanes:
            hosts = [at for at in traffic if not self.lanes[at].junction]
            self.lanes += tuple(straddling_lanes(self.lanes, hosts, pavement, limits, vehicle))
        kinds += [Kind.SHOULDER] * (len(self.lanes) - mapped)
        self.cells = cells = cut(
            self.lanes, [at for at, kind in enumerate(kinds) if kind], lane_map.accuracy
        )
        if not len(cells):
            raise InputError("the map has no lane of a type that the scenario's rules name")
        cells["pull_over"] = np.array([kind is Kind.SHOULDER for kind in kinds])[cells["lane"]]
        cells["straddles"] = narrow = cells["lane"] >= mapped
        cells["overhang"] = narrow * np.maximum(vehicle.width + vehicle.margin - cells["width"], 0)
        cells["width"][narrow] = cells["mid_width"][narrow] = vehicle.standing_width
        self.successors = network.link(cells, self.lanes)
        network.measure_bends(cells)

        # A curve is within `extent` of its cell's middle, and a place within `extent + aside`.
        middle = middles(cells)
        extent = np.linalg.norm((cells["control"] - middle[:, None])[..., :2], axis=2).max(axis=1)
        aside = np.minimum(cells["width"] / 2, _MOST_SLACK) + HEADROOM
        sigma = max(category.sigma[0] for category in scenario.lanes.values())
        across = np.minimum(cells["mid_width"], _WIDEST_LANE) / 2 + 0.5
        self._tree = cKDTree(middle[:, :2])
        radii = extent + np.maximum(aside + CULL * sigma / 2, across)
        pairs = network.close_pairs(self._tree, radii)
        network.flank(cells, limits, pairs, vehicle.width)

        self._categorise()
        body = vehicle.width / 2 + vehicle.swing(cells["bend"])  # to each side of the line
        cells["passable"] = (cells["category"] >= 0) & (
            cells["width"] >= vehicle.width + vehicle.margin
        )
        cells["passable"] &= touched(limits, strips(cells, body + SAG))[0] == 0
        network.pair_up(cells, self.successors)
        network.mark_crossings(cells, pairs)
        self.ground = Ground(
            pavement, limits, shapes_of([*marked_areas(lane_map), *self._junctions()])
        )
        self._measure_slack(body, network.overlaid(cells, pairs, vehicle.width))
        self.curves = curves_of(cells, self._neighbourhoods(pairs))
        measure_crests(self.curves)
        self.landmarks = _landmark_rows(lane_map, scenario)
        self._in_space = cKDTree(middle)
        self.hosts = self._in_space.query(self.landmarks[:, :3])[1]

    def _junctions(self) -> Iterator[Features]:
        """Yield the lanes that are marked, and where no mark says so, those that cross another."""
        cells, lanes = self.cells, self.lanes
        crossed = np.flatnonzero(cells["crossed"] & ~cells["pull_over"])
        lengths = np.bincount(cells["lane"], cells["length"], len(lanes))
        short = {at for at in cells["lane"][crossed].tolist() if lengths[at] < _LONGEST_JUNCTION}
        marked = (
            at for at in np.unique(cells["lane"]).tolist() if lanes[at].junction or at in short
        )
        yield from (junction_of(lanes[at]) for at in marked)
        ends = np.unique([crossed, cells["before"][crossed], cells["after"][crossed]])
        near = cells[ends[ends >= 0]]
        near = near[near["crossed"] | (near["length"] < _WIDEST_LANE / 2)]
        corners = outlines(strips(near, near["mid_width"] / 2, 0.0))
        yield Features(Kind.JUNCTION, np.dstack([corners, middles(near)[:, 2:].repeat(4, axis=1)]))

    def _measure_slack(self, body: Floats, overlaid: np.ndarray) -> None:
        cells, margin, ground = self.cells, self.scenario.vehicle.margin, self.ground
        slack = np.minimum(cells["width"] / 2 - body - margin - SAG, _MOST_SLACK)
        slack[cells["straddles"]] = 0.0
        for otherwise in (0.0, -1.0):  # on the centre line only, and then not at all
            boxes = strips(cells, body + margin / 2 + np.maximum(slack, 0))
            met = (touched(ground.limits, boxes)[0] | touched(ground.areas, boxes)[0]) > 0
            slack[met] = np.minimum(slack[met], otherwise)
        standing = cells["passable"] & ~cells["crossed"] & (cells["pull_over"] | ~overlaid)
        cells["slack"] = np.where(standing, slack, -1)

    def _positions(self) -> dict[int, Position]:
        """A lane is outer if no through lane lies towards the kerb for most of its length."""
        cells, lanes = self.cells, self.lanes
        through = np.array([lane.kind in _THROUGH_LANES for lane in lanes])[cells["lane"]]
        through &= cells["width"] > 0
        flanked = (cells["beside"] >= 0) & through[cells["beside"]]
        mostly = [
            np.bincount(cells["lane"], cells["length"] * (flanked[:, side] - 0.5), len(lanes)) > 0
            for side in (LEFT, RIGHT)
        ]
        positions: dict[int, Position] = {}
        for lane in np.unique(cells["lane"]).tolist():
            kerb = LEFT if lanes[lane].left_hand_traffic else RIGHT
            inward: Position = "middle" if mostly[1 - kerb][lane] else "inner"
            positions[lane] = inward if mostly[kerb][lane] else "outer"
        return positions

    def _categorise(self) -> None:
        cells, categories = self.cells, list(self.scenario.lanes.values())
        of_lane, outer = np.full(len(self.lanes), -1), np.zeros(len(self.lanes), bool)
        straddling, inner = set(cells["lane"][cells["straddles"]].tolist()), outer.copy()
        for lane, position in self._positions().items():
            name = self.scenario.category_of(self.lanes[lane], position)
            if (name := NARROW_SHOULDER if lane in straddling else name) != FORBIDDEN:
                of_lane[lane] = self.category_names.index(name)
            outer[lane], inner[lane] = position == "outer", position == "inner"
        cells["category"] = category = of_lane[cells["lane"]]
        cells["weight"] = np.array([each.weight for each in categories])[category]
        cells["pull_over"] = np.array([each.pull_over for each in categories])[category]
        on_shoulder = 1 - np.minimum(cells["overhang"] / self.scenario.vehicle.width, 1)
        cells["weight"] *= _NARROWEST_SHARE + (1 - _NARROWEST_SHARE) * on_shoulder
        by_kerb_lane = ((cells["beside"] >= 0) & outer[cells["lane"][cells["beside"]]]).any(axis=1)
        ranks = np.where(
            inner[cells["lane"]], np.where(by_kerb_lane, ONLY_SIDE, BY_WEIGHT), KERB_SIDE
        )
        cells["rank"] = np.where(cells["pull_over"] & (cells["overhang"] == 0), ranks, BY_WEIGHT)
        sigma = np.array([each.sigma for each in categories])[category]

        chord = (cells["control"][:, 3] - cells["control"][:, 0]) / sigma
        cells["span"] = np.linalg.norm(chord, axis=1)
        along = chord / cells["span"][:, None]
        left = np.column_stack([cells["heading"][:, ::-1] * (-1, 1), np.zeros(len(cells))])
        frame = np.stack([along, left, np.cross(along, left)], axis=1)
        cells["axes"], cells["to_frame"] = frame * sigma[:, None], frame / sigma[:, None]
        polygons = np.linalg.norm(np.diff(cells["control"], axis=1) / sigma[:, None], axis=2)
        lengths = np.bincount(category + 1, polygons.sum(axis=1))
        cells["tail"] = lengths[category + 1] * PEAK * math.exp(-CULL * CULL / 2) * 1.01

    def _neighbourhoods(self, pairs: tuple[Integers, Integers]) -> Integers:
        cells = self.cells
        own, other = (np.concatenate([np.arange(len(cells)), each]) for each in pairs)
        needed = (cells["category"][own] == cells["category"][other]) & (cells["slack"][own] >= 0)
        needed &= network.cosines(cells, own, other) > _OPPOSED
        own, other = own[needed], other[needed]
        order = np.lexsort((other, own))
        cells["near"] = network.ranges(own[order], len(cells))
        return other[order]

    def locate(self, poses: Floats, height: float | None = None) -> Located:
        """Place (n, 3) poses. `height` chooses between lanes that lie above each other."""
        cells = self.cells
        near = self._tree.query(poses[:, :2], min(_CANDIDATES, len(cells)))[1]
        near = near.reshape(len(poses), -1)
        along, left = in_cell(cells, near, poses[:, None])
        past = np.maximum(np.maximum(-along, along - cells["length"][near]), 0)
        on_lane = (past < _OFF_LANE) & (np.abs(left) < cells["mid_width"][near] / 2 + _OFF_LANE)
        on_lane &= cells["category"][near] >= 0
        heading, yaw = cells["heading"][near], poses[:, 2:]
        cosine = heading[..., 0] * np.cos(yaw) + heading[..., 1] * np.sin(yaw)
        cost = np.abs(left) + 4 * past + 8 * np.arccos(np.clip(cosine, -1, 1))
        cost += 3.0 * ~cells["passable"][near] + 0.5 * cells["straddles"][near]
        if height is not None:
            cost += 3 * np.maximum(np.abs(cells["control"][near, 0, 2] - height) - 1.5, 0)
        cost = np.where(on_lane & (cosine > math.cos(_ASKEW)), cost, np.inf)
        best = np.arange(len(poses)), cost.argmin(axis=1)
        cell = np.where(np.isfinite(cost[best]), near[best], -1)
        return Located(cell, along[best], left[best], on_lane.any(axis=1))

    def locate_vehicle(self, pose: Pose, height: float | None) -> tuple[int, float]:
        """Return the vehicle's cell and how far along it is, or refuse the pose."""
        found = self.locate(np.array([pose]), height)
        if found.cell[0] >= 0:
            return int(found.cell[0]), float(found.along[0])
        where = f"the pose ({pose.x:.1f}, {pose.y:.1f})"
        if found.on_a_lane[0]:
            raise InputError(f"{where} faces against or across its lane; yaw is in radians")
        distance, cell = self._tree.query(pose[:2])
        x, y = self._tree.data[cell]
        raise InputError(
            f"{where} is off the map's lanes; the nearest is {distance:.1f} m away, "
            f"at ({x:.1f}, {y:.1f})"
        )

    def on_the_road(self, discs: Floats, height: float) -> Floats:
        """Return those of (n, 3) discs that the body could meet. The others are rails and walls."""
        if not len(discs):
            return discs
        points = np.column_stack([discs[:, :2], np.full(len(discs), height)])
        points[:, 2] = self._in_space.data[self._in_space.query(points)[1], 2]
        near = boxes_at(points, np.array([1.0, 0.0]), *[self.scenario.vehicle.margin / 2] * 2)
        paved = touched(self.ground.pavement, near)[0] > 0
        return discs[paved & (touched(self.ground.limits, near)[0] == 0)]

    def cells_near(self, centre: Floats, radius: float, most: int) -> Integers:
        """Return the nearest cells within a distance, for drawing."""
        distances, near = self._tree.query(centre, most, distance_upper_bound=radius)
        return np.sort(near[np.isfinite(distances)])


def _landmark_rows(lane_map: LaneMap, scenario: Scenario) -> Floats:
    rows = [np.zeros((0, 6))]
    for group in lane_map.landmarks:
        for category in scenario.landmarks.values():
            if not group.labels.isdisjoint(category.names):
                shape = [category.weight, 1 / category.sigma[0], 1 / category.sigma[2]]
                rows.append(np.hstack([group.positions, [shape] * len(group.positions)]))
                break
    return np.vstack(rows)
