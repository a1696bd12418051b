"""The latest transform between coordinate frames, from /tf or a bag."""

import math
from dataclasses import dataclass

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.pose import Pose
from ivp_planner.model.scan import Mount
from ivp_planner.numerics.arrays import Floats, Quaternion, Vector3

MAX_TILT = math.radians(45)
_LEVEL = 1e-3  # rad; 1 cm in 10 m
_MAX_FRAMES = 10_000
_OUTVOTED = 200  # updates under another parent, after which a frame has left the old one


def transform_matrix(translation: Vector3, rotation: Quaternion, what: str) -> Floats:
    """Return a (4, 4) matrix, refusing what is not a rigid motion."""
    length = math.hypot(*rotation)
    if not all(math.isfinite(value) for value in (*translation, length)):
        raise InputError(f"{what} is not finite")
    if abs(length - 1) > 0.05:
        raise InputError(f"{what} has a quaternion of length {length:.3g}, not 1")
    x, y, z, w = (part / length for part in rotation)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), translation[0]],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), translation[1]],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), translation[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def planar(matrix: Floats) -> Pose:
    """Return a transform as seen from above."""
    return Pose(float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0]))


def mount_of(matrix: Floats) -> Mount:
    """Return a lidar's mount from its transform to the base frame."""
    if abs(matrix[2, 2]) < math.cos(MAX_TILT):
        raise InputError(f"the lidar is tilted by more than {math.degrees(MAX_TILT):g} degrees")
    level = math.hypot(*matrix[2, :2]) < _LEVEL
    return Mount(planar(matrix), bool(matrix[2, 2] < 0), None if level else matrix[:3])


@dataclass
class _Link:
    matrix: Floats
    static: bool
    missed: int = 0


class TransformBuffer:
    """The latest transform between each parent and child. Real trees break tf's rules.

    A frame may have two parents, and the shortest chain is used. Where /tf and /tf_static both
    have a pair, /tf wins, since a running driver sent it.

    Attributes:
        conflicts: what was found to break the rules, by child frame.
    """

    def __init__(self) -> None:
        self._parents: dict[str, dict[str, _Link]] = {}
        self._chains: dict[tuple[str, str], list[tuple[_Link, bool]] | None] = {}
        self.conflicts: dict[str, str] = {}

    def set(self, parent: str, child: str, matrix: Floats, static: bool = False) -> None:
        if parent == child or (len(self._parents) >= _MAX_FRAMES and child not in self._parents):
            return
        links = self._parents.setdefault(child, {})
        if (link := links.get(parent)) is None:
            link = links[parent] = _Link(matrix, static)
            self._chains.clear()
        elif link.static != static and not np.allclose(link.matrix, matrix, atol=5e-3):
            self.conflicts[child] = f"/tf and /tf_static disagree on {parent!r} to {child!r}"
        if link.static or not static:
            link.matrix, link.static, link.missed = matrix, static, 0
        for name in [name for name in links if name != parent]:
            both = " and ".join(sorted(map(repr, (parent, name))))
            self.conflicts[child] = f"{child!r} has two parents, {both}"
            links[name].missed += not links[name].static
            if links[name].missed > _OUTVOTED or len(links) > 8:
                del links[name], self.conflicts[child]
                self._chains.clear()

    def lookup(self, target: str, source: str) -> Floats | None:
        """Return the (4, 4) matrix that takes `source` coordinates to `target`, if connected."""
        if (target, source) not in self._chains:
            if len(self._chains) > _MAX_FRAMES:
                self._chains.clear()
            self._chains[target, source] = self._chain(target, source)
        if (chain := self._chains[target, source]) is None:
            return None
        matrix = np.eye(4)
        for link, upwards in chain:
            matrix = (link.matrix if upwards else np.linalg.inv(link.matrix)) @ matrix
        return matrix

    def _chain(self, target: str, source: str) -> list[tuple[_Link, bool]] | None:
        steps: dict[str, list[tuple[str, _Link, bool]]] = {}
        for child, links in self._parents.items():
            for parent, link in links.items():
                steps.setdefault(child, []).append((parent, link, True))
                steps.setdefault(parent, []).append((child, link, False))
        chains: dict[str, list[tuple[_Link, bool]]] = {source: []}
        queue = [source]
        for frame in queue:
            for beyond, link, upwards in steps.get(frame, ()):
                if beyond not in chains and len(chains[frame]) < 100:
                    chains[beyond] = [*chains[frame], (link, upwards)]
                    queue.append(beyond)
        return chains.get(target)
