"""A generated motorway in OpenDRIVE, for trying and timing the emergency stop.

Each 5 km has 76 lanes in all 11 default categories, and 21 landmarks.
"""

import cmath
import math
from itertools import pairwise

import numpy as np

BLOCK = 5000.0
_ORIGIN = complex(681_000, 5_409_000)  # as large as real UTM coordinates
_PIECE = 250.0
_MEDIAN = 2.0
_WIDTHS = {"stop": 3.0, "shoulder": 2.5}
_DRIVING = 3.5

# Length, road type, and the lanes outside the three driving lanes.
_SECTIONS = (
    (1200, "motorway", ("stop",)),
    (300, "motorway", ("exit", "shoulder")),
    (200, "motorway", ("offRamp", "shoulder")),
    (400, "rural", ("connectingRamp", "shoulder")),
    (200, "motorway", ("onRamp", "shoulder")),
    (300, "motorway", ("entry", "shoulder")),
    (1200, "motorway", ("stop", "shoulder")),
    (1200, "motorway", ("stop",)),
)
_CALL_BOXES = ((700, -1), (3050, -1), (4650, -1), (850, 1), (3900, 1))
_SIGNS = [(start + 625 * k, side) for start, side in ((300, -1), (450, 1)) for k in range(8)]


def motorway(blocks: int = 1, seed: int = 0) -> str:
    """Return a winding, hilly dual carriageway of `blocks` times 5 km."""
    random, length = np.random.default_rng(seed), blocks * BLOCK
    starts = [BLOCK * block for block in range(blocks)]
    types, sections, s = [], [], 0.0
    for metres, road_type, outer in _SECTIONS * blocks:
        types.append(f'<type s="{s}" type="{road_type}"/>')
        sides = (_side(tag, sign, outer) for tag, sign in (("left", 1), ("right", -1)))
        sections.append(f'<laneSection s="{s}">{"".join(sides)}</laneSection>')
        s += metres
    things = {
        tag: "\n".join(
            f'<{tag} id="{tag}{start + s}" name="{name}" s="{start + s}" t="{side * 20}" '
            f'zOffset="{height}"/>'
            for start in starts
            for s, side in places
        )
        for tag, name, height, places in (
            ("object", "emergencyCallBox", 0.5, _CALL_BOXES),
            ("signal", "Kilometrierung", 1.0, _SIGNS),
        )
    }
    return "\n".join(
        [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<OpenDRIVE><header revMajor="1" revMinor="6"/>',
            f'<road id="1" length="{length}" junction="-1" rule="RHT">',
            *types,
            f"<planView>{_plan_view(length, random)}</planView>",
            f"<elevationProfile>{_hills(length, random)}</elevationProfile>",
            "<lanes>",
            *sections,
            f"</lanes><objects>{things['object']}</objects><signals>{things['signal']}</signals>",
            "</road></OpenDRIVE>\n",
        ]
    )


def _side(tag: str, sign: int, outer: tuple[str, ...]) -> str:
    lanes = []
    for number, kind in enumerate(("median", "driving", "driving", "driving", *outer), 1):
        width = _MEDIAN if kind == "median" else _WIDTHS.get(kind, _DRIVING)
        own = f'id="{sign * number}"'
        lanes.append(
            f'<lane {own} type="{kind}"><link><predecessor {own}/><successor {own}/></link>'
            f'<width sOffset="0" a="{width}" b="0" c="0" d="0"/></lane>'
        )
    return f"<{tag}>{''.join(lanes[::-sign])}</{tag}>"


def _plan_view(length: float, random: np.random.Generator) -> str:
    point, heading, pieces = _ORIGIN, 1.2, []
    for s in np.arange(0, length, _PIECE).tolist():
        # Radii from 700 m up, and a pull back to north-east so that it never meets itself.
        curvature = float(random.uniform(-1, 1) - 0.5 * (heading - 1.2)) / 1000
        pieces.append(
            f'<geometry s="{s}" x="{point.real!r}" y="{point.imag!r}" hdg="{heading!r}" '
            f'length="{_PIECE}"><arc curvature="{curvature!r}"/></geometry>'
        )
        turn = curvature * _PIECE
        point += cmath.rect(2 * math.sin(turn / 2) / curvature, heading + turn / 2)
        heading += turn
    return "\n".join(pieces)


def _hills(length: float, random: np.random.Generator) -> str:
    span = 4 * _PIECE
    heights = random.uniform(450, 475, round(length / span) + 1).tolist()
    return "\n".join(
        f'<elevation s="{k * span}" a="{low!r}" b="0" c="{3 * (high - low) / span**2!r}" '
        f'd="{-2 * (high - low) / span**3!r}"/>'
        for k, (low, high) in enumerate(pairwise(heights))
    )
