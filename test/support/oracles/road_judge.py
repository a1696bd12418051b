"""Judges an emergency stop from the map's text and the path's rows alone, with shapely."""

import math

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d

from test.support.oracles.road_reader import PAVED, TRAFFIC, read_roads

FRONT, REAR, HALF_WIDTH, BRAKING, ACCEL, LATERAL, RADIUS = 2.4, 2.4, 0.95, 3.0, 1.0, 3.0, 5.0
_CORNERS = np.array([FRONT, FRONT, -REAR, -REAR]) + 1j * HALF_WIDTH * np.array([-1, 1, 1, -1])
_OUTLINE = np.linspace(_CORNERS, np.roll(_CORNERS, -1), 4, endpoint=False).ravel()
_CRACK, _LEVEL = 0.16, 2.0  # m
_TOLD = {
    "leaves the road": ("leaves the road", "meets a barrier"),
    "breaks a limit": ("too fast",),
    "rests in a forbidden place": ("comes to rest",),
    "drives a lap": (),
}


def _xy(points):
    return np.stack([points.real, points.imag], axis=-1)


class _Layer:
    """Shapes, each at a height."""

    def __init__(self, kind, groups):
        rows = [each for group in groups for each in group]
        self.heights = np.array([each[:, 2].mean() for each in rows])
        self.tree = shapely.STRtree([shapely.make_valid(kind(each[:, :2])) for each in rows])

    def meets(self, shapes, heights, within=0.0):
        own, other = self.tree.query(shapes, "dwithin", within)
        return np.isin(
            np.arange(len(shapes)), own[np.abs(self.heights[other] - heights[own]) < _LEVEL]
        )


def _quads(ribbon):
    left, right = ribbon.left, ribbon.right
    return np.stack([left[:-1], left[1:], right[1:], right[:-1]], axis=1)


class Judge:
    def __init__(self, text):
        ribbons, barriers, areas = read_roads(text)
        self._paved = _Layer(
            shapely.Polygon, [_quads(each) for each in ribbons if each.kind in PAVED]
        )
        self._barriers = _Layer(
            shapely.LineString, [np.stack([e[:-1], e[1:]], axis=1) for e in barriers]
        )
        kept_clear = [
            each
            for each in ribbons
            if each.kind in ("rail", "crosswalk") or (each.junction and each.kind in TRAFFIC)
        ]
        self._forbidden = _Layer(shapely.Polygon, [areas, *map(_quads, kept_clear)])
        self._lanes = [each for each in ribbons if each.kind in TRAFFIC]
        self._centres = [(each.left + each.right) / 2 for each in self._lanes]
        self._starts = np.array([each[0] for each in self._centres])

    def poses(self, random, count, top_speed):
        """Yield x, y, yaw, z, speed and a key to the lane, for a body that starts on the road."""
        lengths = np.array(
            [np.hypot(*np.diff(each[:, :2], axis=0).T).sum() for each in self._centres]
        )
        while count:
            lane = random.choice(len(lengths), p=lengths / lengths.sum())
            at = random.integers(len(self._centres[lane]) - 1)
            width = math.dist(self._lanes[lane].left[at], self._lanes[lane].right[at])
            line, heights = next(self._ways(lane, at, 12.0))
            if len(line) < 8 or width < 2.4:
                continue
            way = (line[1] - line[0]) / abs(line[1] - line[0])
            place = line[0] + 1j * way * np.clip(random.normal(0, 0.15), -0.3, 0.3)
            way *= np.exp(1j * random.normal(0, 0.012))
            speed = min(random.uniform(0.3, 1) * top_speed, math.sqrt(2.4 / _bends(line)[:6].max()))
            if not self._off_road(np.array([place]), np.array([way]), heights[:1], 0.0):
                count -= 1
                yield place.real, place.imag, np.angle(way), heights[0], speed, (lane, at)

    def faults(self, rows, yaw, height):
        """Return what is wrong with rows of x, y and speed."""
        points, speeds = rows[:, :2] @ (1, 1j), rows[:, 2]
        steps, found = np.diff(points), set()
        ways = np.append(np.exp(1j * yaw), steps / np.abs(steps))
        ways[1:-1] += ways[2:]
        ways, heights = ways / np.abs(ways), self._heights(points, height)
        if self._off_road(points, ways, heights, _CRACK):
            found.add("leaves the road")
        if self._forbidden.meets(_bodies(points[-1:], ways[-1:]), heights[-1:])[0]:
            found.add("rests in a forbidden place")
        if len(steps) > 1:
            along, bends = np.diff(speeds**2) / (2 * np.abs(steps)), _bends(points)
            loads = (
                -along / BRAKING,
                along / ACCEL,
                bends * speeds[1:-1] ** 2 / LATERAL,
                bends * RADIUS,
            )
            askew = abs(np.angle(steps[0] * np.exp(-1j * yaw))) > abs(steps[0]) / RADIUS
            if max(each.max() for each in loads) > 1.001 or speeds[-1] or askew:
                found.add("breaks a limit")
        braking = speeds[0] ** 2 / (2 * BRAKING)
        if np.abs(steps).sum() > max(2.5 * abs(points[-1] - points[0]), 2 * braking) + 60:
            found.add("drives a lap")
        return found

    def could_stop_well(self, key, speed):
        """Say whether braking at once along some lanes' centres is sound, with some to spare."""
        braking = speed**2 / (2 * BRAKING)
        for line, heights in self._ways(*key, braking + 60):
            along = np.append(0, np.cumsum(np.abs(np.diff(line))))
            ways, bends = np.gradient(line), np.pad(_bends(line), 1, "edge")
            ways /= np.abs(ways)
            too_fast = bends * (speed**2 - 2 * BRAKING * along) > 0.8 * LATERAL
            free = ~self._forbidden.meets(_bodies(line, ways), heights, 0.3) & (along >= braking)
            part = slice(free.argmax() + 1)
            if free.any() and not (too_fast | (bends * RADIUS > 0.9))[part].any():
                grown = [line[part] + 0.3j * side * ways[part] for side in (-1, 1)]
                if not any(self._off_road(each, ways[part], heights[part], 0.02) for each in grown):
                    return True
        return False

    def _ways(self, lane, at, length):
        """Yield each way on from a point of a lane, every half metre, and its heights."""
        waiting = [self._centres[lane][at:]]
        for line in waiting:
            along = np.append(0, np.cumsum(np.hypot(*np.diff(line[:, :2], axis=0).T)))
            later = np.flatnonzero(np.linalg.norm(self._starts - line[-1], axis=1) < 0.3)
            heading = (line[-1] - line[-2])[:2] @ (1, 1j)
            later = [
                self._centres[each]
                for each in later
                if abs(np.angle(np.diff(self._centres[each][:2, :2] @ (1, 1j))[0] / heading)) < 0.6
            ]
            if along[-1] < length and later and len(waiting) < 60:
                waiting += [np.vstack([line, each[1:]]) for each in later]
                continue
            stations = np.arange(0, max(min(along[-1], length), 1.1), 0.5)
            x, y, z = (np.interp(stations, along, each) for each in line.T)
            flat = np.pad(x + 1j * y, 8, "reflect", reflect_type="odd")
            yield gaussian_filter1d(flat, 2)[8:-8], z

    def _heights(self, points, height):
        """Follow the road under a path, from its height at the start."""
        own, other = self._paved.tree.query(shapely.points(_xy(points)), "dwithin", 0.5)
        heights = []
        for under in np.split(
            self._paved.heights[other], np.searchsorted(own, range(1, len(points)))
        ):
            height = under[np.abs(under - height).argmin()] if len(under) else height
            heights.append(height)
        return np.array(heights)

    def _off_road(self, points, ways, heights, within):
        outline = shapely.points(_xy((points[:, None] + ways[:, None] * _OUTLINE).ravel()))
        paved = self._paved.meets(outline, heights.repeat(len(_OUTLINE)), within)
        return not paved.all() or self._barriers.meets(_bodies(points, ways), heights).any()


def _bodies(points, ways):
    return shapely.polygons(_xy(points[:, None] + ways[:, None] * _CORNERS))


def _bends(points):
    steps = np.diff(points)
    turns = np.abs(np.angle(steps[1:] * steps[:-1].conj()))
    return 2 * turns / (np.abs(steps[1:]) + np.abs(steps[:-1]) + 1e-12) + 1e-9


def is_untold(faults, note):
    return not all(any(each in note for each in _TOLD[fault]) for fault in faults)


def sweep(text, plan, count, seed=0):
    """Yield each pose, the stop that `plan` gives, its faults, and whether they were avoidable."""
    judge = Judge(text)
    top_speed = 33.0 if 'type="stop"' in text or 'type="motorway"' in text else 15.0
    for *pose, height, speed, key in judge.poses(np.random.default_rng(seed), count, top_speed):
        stop = plan(pose, speed, height)
        path = stop.manoeuvre.path
        faults = judge.faults(np.column_stack([path.points, path.speeds]), pose[2], height)
        avoidable = bool(faults) and ("drives a lap" in faults or judge.could_stop_well(key, speed))
        yield (*pose, height, speed), stop, faults, avoidable
