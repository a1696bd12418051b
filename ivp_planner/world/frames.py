"""The latest transform between coordinate frames, from /tf or a bag."""

import math

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.world.pose import Floats, Pose
from ivp_planner.world.scan import Mount

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w

MAX_TILT = math.radians(10)
_MAX_FRAMES = 10_000


def transform_matrix(translation: Vector, rotation: Quaternion, what: str) -> Floats:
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
    return Mount(planar(matrix), bool(matrix[2, 2] < 0))


class Frames:
    """A forest of frames. Each keeps the last parent and transform that it was given."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Floats]] = {}

    def set(self, parent: str, child: str, matrix: Floats) -> None:
        if len(self._parents) < _MAX_FRAMES or child in self._parents:
            self._parents[child] = parent, matrix

    def lookup(self, target: str, source: str) -> Floats | None:
        """Return the (4, 4) matrix that takes `source` coordinates to `target`, if connected."""
        from_target = self._ancestors(target)
        for frame, from_source in self._ancestors(source).items():
            if frame in from_target:
                return np.linalg.solve(from_target[frame], from_source).astype(np.float64)
        return None

    def _ancestors(self, frame: str) -> dict[str, Floats]:
        found, matrix = {}, np.eye(4)
        while frame not in found:  # also ends a loop in a broken tree
            found[frame] = matrix
            frame, step = self._parents.get(frame, (frame, np.eye(4)))
            matrix = step @ matrix
        return found
