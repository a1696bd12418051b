"""Generated towns in OpenDRIVE: a grid of streets and junctions, and what lies beside them."""

import cmath
import itertools
import math

import numpy as np

from ivp_planner.model.scan import Scan

_ARMS = 1, 1j, -1, -1j


def lane(number, kind, width, slope=0.0, inside=""):
    shape = f'<width sOffset="0" a="{width}" b="{slope}"/>'
    return f'<lane id="{number}" type="{kind}">{shape}{inside}</lane>'


def road(
    name, start, way, length, left="", right="", bend=0.0, junction=-1, rule="RHT", objects=""
):
    shape = f'<arc curvature="{bend}"/>' if bend else "<line/>"
    return (
        f'<road id="{name}" length="{length}" junction="{junction}" rule="{rule}"><planView>'
        f'<geometry s="0" x="{start.real}" y="{start.imag}" hdg="{cmath.phase(way)}" '
        f'length="{length}">{shape}</geometry></planView><lanes><laneSection s="0">'
        f"<left>{left}</left><right>{right}</right></laneSection></lanes>"
        f"<objects>{objects}</objects></road>"
    )


def rail(t, start, length):
    return (
        f'<object type="barrier" s="{start}" t="{t}"><repeat s="{start}" length="{length}" '
        f'distance="0" tStart="{t}" tEnd="{t}"/></object>'
    )


def opendrive(*roads):
    return f"<OpenDRIVE>{''.join(roads)}</OpenDRIVE>"


def town(seed, size=3):
    random = np.random.default_rng(seed)
    rule, width = ("RHT", "LHT")[seed % 2], random.uniform(3.0, 3.7)
    setback, turn = width + random.uniform(4, 8), cmath.exp(1j * random.uniform(0, 6))
    xs, ys = (np.cumsum(random.uniform(45, 150, size)) for _ in range(2))
    names, roads = itertools.count(1), []

    def add(start, way, length, **parts):
        roads.append(road(next(names), start * turn, way * turn, length, rule=rule, **parts))

    for (i, x), (j, y) in itertools.product(enumerate(xs), enumerate(ys)):
        beyond = (i + 1 < size, j + 1 < size, i > 0, j > 0)
        arms = list(itertools.compress(_ARMS, beyond))
        for come, go in itertools.permutations(arms, 2):
            bend = cmath.phase(go / -come) / (math.pi / 2 * setback)
            own = {"right": lane(-1, "driving", width)}
            start, way = complex(x, y) + setback * come, -come
            if rule == "LHT":  # there, the lane on the left runs with the line
                own = {"left": lane(1, "driving", width)}
            length = setback * (math.pi / 2 if bend else 2)
            add(start, way, length, bend=bend, junction=i * size + j, **own)
        for way, gaps, at in (1, np.diff(xs), i), (1j, np.diff(ys), j):
            if at + 1 < size:
                length = gaps[at] - 2 * setback
                add(complex(x, y) + setback * way, way, length, **_street(random, width, length))
    tracks = {"left": lane(1, "rail", 2.5), "right": lane(-1, "rail", 2.5)}
    add(complex((xs[0] + xs[1]) / 2, ys[0] - 30), 1j, ys[-1] - ys[0] + 60, **tracks)
    return opendrive(*roads)


def _street(random, width, length):
    parts = {"objects": ""}
    for side, name in (1, "left"), (-1, "right"):
        kerb = f'<roadMark sOffset="0" type="curb"/><roadMark sOffset="{length / 2}" type="solid"/>'
        parts[name] = lane(side, "driving", width, inside=kerb * (random.random() < 0.2))
        if shoulder := random.choice([0, 0, 0.6, 1.5, 2.0, 2.8]):
            slope = -shoulder / length * (random.random() < 0.2)
            parts[name] += lane(2 * side, "shoulder", shoulder, slope)
            if random.random() < 0.2:
                parts["objects"] += rail(side * (width + 0.1), length / 3, length / 2)
    if random.random() < 0.6:
        s = random.choice([3, random.uniform(3, length - 3), length - 3])
        parts["objects"] += f'<object type="crosswalk" s="{s}" t="0" length="4" width="14"/>'
    return parts


def box(x, y, length=4.5, width=1.8):
    """Return the (4, 2, 2) sides of a car that points along x."""
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (length / 2, width / 2) + (x, y)
    return np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)


def scan_of(sides, pose, time, random):
    """Return what an all-round lidar with a range of 80 m sees of (n, 2, 2) segments."""
    step = math.tau / 1440
    beams = np.exp(1j * (pose.yaw - math.pi + step * np.arange(1440)))[:, None]
    start, end = (sides @ (1, 1j) - complex(*pose[:2])).T[:, None] / beams
    with np.errstate(all="ignore"):
        ranges = start.real + (end.real - start.real) * start.imag / (start.imag - end.imag)
    ranges = np.where((start.imag * end.imag < 0) & (ranges > 0) & (ranges < 80), ranges, math.inf)
    return Scan(time, -math.pi, step, 0.1, 80.0, ranges.min(axis=1) + random.normal(0, 0.015, 1440))
