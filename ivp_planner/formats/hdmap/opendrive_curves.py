"""OpenDRIVE's functions of s, the distance along a road: cubics and the reference line."""

import math
from collections.abc import Callable, Iterable
from xml.etree.ElementTree import Element

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.text.xml import number, word
from ivp_planner.numerics.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_TABLE_STEP = 1.0  # m


class Cubics:
    """A piecewise cubic. It is 0 without records, and before the first record."""

    def __init__(self, records: Iterable[Element], start: str = "s") -> None:
        rows = [
            [number(each, start, 0.0), number(each, "a"), *(number(each, k, 0.0) for k in "bcd")]
            for each in records
        ]
        self._table = np.array(sorted(rows, key=lambda row: row[0]))

    def __bool__(self) -> bool:
        return bool(len(self._table))

    def __call__(self, s: Floats, side: Floats | None = None) -> Floats:
        """`side` picks the records, so that a section's end does not see the next one's."""
        if not self:
            return np.zeros(len(s))
        row = np.searchsorted(self._table[:, 0], s if side is None else side, side="right") - 1
        start, a, b, c, d = self._table[np.maximum(row, 0)].T
        ds = s - start
        return np.where(ds > -0.01, a + ds * (b + ds * (c + ds * d)), 0.0)


class ReferenceLine:
    """Points are complex numbers, x + iy."""

    def __init__(self, plan_view: Iterable[Element]) -> None:
        pieces = [each for each in plan_view if number(each, "length") > 0]
        self._pieces = sorted(pieces, key=lambda each: number(each, "s"))
        self._starts = np.array([number(each, "s") for each in self._pieces])
        self._shapes: dict[int, _Shape] = {}
        self.length = sum(number(each, "length") for each in pieces)

    def __call__(self, s: Floats) -> tuple[np.ndarray, Floats]:
        """Return the points and the headings."""
        if not self._pieces:
            raise InputError("it has no <geometry>")
        which = np.maximum(np.searchsorted(self._starts, s, side="right") - 1, 0)
        points, headings = np.empty(len(s), complex), np.empty(len(s))
        order = np.argsort(which, kind="stable")
        for here in np.split(order, np.flatnonzero(np.diff(which[order])) + 1):
            index = int(which[here[0]])
            piece = self._pieces[index]
            if index not in self._shapes:
                self._shapes[index] = _shape(piece)
            along = s[here] - self._starts[index]
            within = np.clip(along, 0, number(piece, "length"))
            local, turn = self._shapes[index](within)
            local = local + (along - within) * np.exp(1j * turn)
            heading = number(piece, "hdg")
            start = complex(number(piece, "x"), number(piece, "y"))
            points[here], headings[here] = start + local * np.exp(1j * heading), heading + turn
        return points, headings


_Shape = Callable[[Floats], tuple[np.ndarray, Floats]]


def _shape(geometry: Element) -> _Shape:
    """Return the point and heading at a distance along a piece, in the piece's own frame."""
    length = number(geometry, "length")
    for kind in geometry:
        if kind.tag == "line":
            return _arc(0.0)
        if kind.tag == "arc":
            return _arc(number(kind, "curvature"))
        if kind.tag == "spiral":
            return _spiral(number(kind, "curvstart"), number(kind, "curvend"), length)
        if kind.tag == "poly3":
            terms = np.array([1j * number(kind, name, 0.0) for name in "abcd"])
            terms[1] += 1
            return _cubic(terms, length, length, ends_there=False)
        if kind.tag == "parampoly3":
            pairs = [(number(kind, f"{k}u", 0.0), number(kind, f"{k}v", 0.0)) for k in "abcd"]
            terms = np.array([complex(*pair) for pair in pairs])
            return _cubic(terms, _parameter_range(kind, terms, length), length, ends_there=True)
    raise InputError("a <geometry> is none of line, arc, spiral, poly3 and paramPoly3")


def _parameter_range(kind: Element, terms: np.ndarray, length: float) -> float:
    stated = {"arclength": length, "normalized": 1.0}.get(word(kind, "prange"))
    if stated is not None:
        return stated
    # Writers that leave it out mean either; only one of them gives the stated length.
    ends = np.polyval(terms[::-1], np.array([1.0, length])) - terms[0]
    return (1.0, length)[int(np.abs(np.abs(ends) - length).argmin())]


def _arc(curvature: float) -> _Shape:
    def shape(s: Floats) -> tuple[np.ndarray, Floats]:
        turn = curvature * s
        return s * np.sinc(turn / math.tau) * np.exp(0.5j * turn), turn

    return shape


def _integral(rate: Callable[[Floats], np.ndarray], start: Floats, end: Floats) -> np.ndarray:
    half = (end - start) / 2
    return half * (rate((start + half)[:, None] + half[:, None] * _NODES) * _WEIGHTS).sum(axis=1)


def _running(
    rate: Callable[[Floats], np.ndarray], end: float, length: float
) -> tuple[Floats, np.ndarray]:
    """Return knots from 0 to `end`, and the integral up to each."""
    knots = np.linspace(0, end, 9 + int(length / _TABLE_STEP))
    return knots, np.concatenate([[0], np.cumsum(_integral(rate, knots[:-1], knots[1:]))])


def _spiral(first: float, last: float, length: float) -> _Shape:
    # Quadrature, because Fresnel integrals lose all precision as the two curvatures meet.
    def turn(s: Floats) -> Floats:
        return s * (first + (last - first) * s / (2 * length))

    def tangent(s: Floats) -> np.ndarray:
        return np.exp(1j * turn(s))

    knots, points = _running(tangent, length, length)

    def shape(s: Floats) -> tuple[np.ndarray, Floats]:
        before = np.searchsorted(knots, s, side="right") - 1
        return points[before] + _integral(tangent, knots[before], s), turn(s)

    return shape


def _cubic(terms: np.ndarray, end: float, length: float, ends_there: bool) -> _Shape:
    def velocity(p: Floats) -> np.ndarray:
        return terms[1] + p * (2 * terms[2] + p * 3 * terms[3])

    def pace(p: Floats) -> Floats:
        return np.abs(velocity(p))

    knots, travelled = _running(pace, end, length)
    scale = travelled[-1] / length if ends_there else 1.0

    def shape(s: Floats) -> tuple[np.ndarray, Floats]:
        p = np.interp(s * scale, travelled, knots)
        before = np.searchsorted(knots, p, side="right") - 1
        miss = travelled[before] + _integral(pace, knots[before], p) - s * scale
        p = np.clip(p - miss / np.maximum(pace(p), 1e-6), 0, end)
        return np.polyval(terms[::-1], p), np.angle(velocity(p))

    return shape
