"""Shrink a box by four equations that the first and the last joint play no part in.

Turning those two joints does not move their axes relative to each other. With l and p the last
axis's direction and origin, seen from the first axis z, the joints between them must therefore give
z·l, z·p, p·l and p·p the values that the target implies (Raghavan and Roth, 1993).

Each of the four is linear in (1, cos, sin) of a turning joint, and quadratic in a sliding one, so
three samples of each joint define it. A range of one joint lies in a triangle of control points,
and any weighted sum of the equations lies between its values at the combinations of those.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.arm.contractor import Corners, covary
from ivp_planner.arm.loop import POSITION_ERRORS, KinematicLoop, blend, weights
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.cholesky import factorise, substitute
from ivp_planner.numerics.dual_quaternion import DualQuaternion, compose, inverse
from ivp_planner.numerics.interval import EPSILON
from ivp_planner.numerics.jit import ZERO, entry, inner

_EQUATIONS = 4
_AXES = range(5, 8)  # with fewer the full search is quick, and with more the samples are too many
_LARGEST_TOLERANCE = 1e-3
_WIDEST_HALF_ANGLE = 1.2
# Up to that angle, a control point's weights on the samples add up to less than this in size.
_GROWTH = 5.0
_THIRD = math.tau / 3

_Four = tuple[float, float, float, float]


class Reduction(NamedTuple):
    """With m axes between the first and the last. If it does not apply, m is 0.

    Attributes:
        samples: (3^m * 4,), the equations' errors. The second axis's sample varies slowest.
        controls: as for the corners of a box, but each axis has three, signed -1, 0 and 1.
        flat, spare: (4 * 3^m,), the controls' errors in one row, and scratch space.
    """

    samples: Floats
    controls: Corners
    flat: Floats
    spare: Floats


def reduction_for(loop: KinematicLoop) -> Reduction:
    full_pose, length = len(loop.parts) > POSITION_ERRORS, loop.length
    applies = full_pose and len(loop.turns) in _AXES and loop.turns[0] and loop.turns[-1]
    axes = len(loop.turns) - 2 if applies and loop.tolerance <= _LARGEST_TOLERANCE else 0
    count = 3**axes
    # Within the tolerance, l is off by `turn` at most, and p by `shift`.
    turn = 0.501 * loop.tolerance + 8 * _GROWTH**axes * loop.rounding
    shift = turn * (1 + length)
    controls = Corners(
        signs=np.indices((3,) * axes, float).reshape(axes, count) - 1,
        motions=np.empty((0, 8)),
        errors=np.empty((_EQUATIONS, count)),
        sums=np.empty(count),
        halves=np.empty(axes),
        slack=np.array([turn, shift, shift + length * turn, (2 * length + shift) * shift]),
        covariance=np.empty((_EQUATIONS, _EQUATIONS)),
        mixes=np.empty((axes + 1, _EQUATIONS)),
        before=np.empty_like(loop.domain),
    )
    flat = controls.errors.reshape(-1)
    return Reduction(np.empty_like(flat), controls, flat, np.empty_like(flat))


@inner
def _invariants(motion: DualQuaternion, first: DualQuaternion, last: DualQuaternion) -> _Four:
    """`first` and `last` are the two axes' directions, as pure quaternions."""
    x, y, z, w = motion[:4]
    back = -x, -y, -z, w, 0.0, 0.0, 0.0, 0.0
    lx, ly, lz = compose(compose(motion, last), back)[:3]
    hx, hy, hz = compose(motion, back)[4:7]
    px, py, pz = 2 * hx, 2 * hy, 2 * hz
    return (
        first[0] * lx + first[1] * ly + first[2] * lz,
        first[0] * px + first[1] * py + first[2] * pz,
        px * lx + py * ly + pz * lz,
        px * px + py * py + pz * pz,
    )


@inner
def _direction(loop: KinematicLoop, axis: int) -> DualQuaternion:
    return compose(blend(loop, axis, 0.0, 1.0), inverse(blend(loop, axis, 1.0, 0.0)))


@entry
def take_samples(loop: KinematicLoop, reduction: Reduction) -> None:
    """A turning axis is sampled at thirds of a turn, and a sliding one at its ends and middle."""
    axes, samples = len(reduction.controls.halves), reduction.samples
    first, last = _direction(loop, ZERO), _direction(loop, axes + 1)
    closing = compose(blend(loop, axes + 1, 1.0, 0.0), loop.head)
    wanted = _invariants(inverse(closing), first, last)
    count = len(samples) // _EQUATIONS
    for sample in range(count):
        motion, stride = blend(loop, ZERO, 1.0, 0.0), count
        for axis in range(1, axes + 1):
            stride //= 3
            digit, (low, high) = sample // stride % 3, loop.domain[:, loop.variables[axis]]
            c, s = math.cos(0.5 * _THIRD * digit), math.sin(0.5 * _THIRD * digit)
            if not loop.turns[axis]:
                c, s = weights(loop, axis, low + 0.5 * digit * (high - low))
            motion = compose(motion, blend(loop, axis, c, s))
        found = _invariants(motion, first, last)
        for row in range(_EQUATIONS):
            samples[_EQUATIONS * sample + row] = found[row] - wanted[row]


@inner
def _on_samples(
    loop: KinematicLoop, axis: int, one: float, other: float
) -> tuple[float, float, float]:
    """Return the samples' weights at the point where the tangents at two positions meet."""
    if loop.turns[axis]:
        angle = loop.multipliers[axis] * 0.5 * (one + other) + loop.offsets[axis]
        radius = 1 / math.cos(loop.multipliers[axis] * 0.5 * (other - one))
        x, y = radius * math.cos(angle), radius * math.sin(angle) * math.sqrt(3.0)
        return (1 + 2 * x) / 3, (1 - x + y) / 3, (1 - x - y) / 3
    low, high = loop.domain[:, loop.variables[axis]]
    a, b = 2 * (one - low) / (high - low) - 1, 2 * (other - low) / (high - low) - 1
    return 0.5 * a * b - 0.25 * (a + b), 1 - a * b, 0.5 * a * b + 0.25 * (a + b)


@inner
def _evaluate(loop: KinematicLoop, reduction: Reduction, box: Floats) -> None:
    """Each pass turns the slowest index into the fastest, so the equations' ends up slowest."""
    controls, source = reduction.controls, reduction.samples
    axes, third = len(controls.halves), len(source) // 3
    for axis in range(1, axes + 1):
        low, high = box[0, loop.variables[axis]], box[1, loop.variables[axis]]
        a, b = _on_samples(loop, axis, low, low), _on_samples(loop, axis, low, high)
        c = _on_samples(loop, axis, high, high)
        target = reduction.spare if (axes - axis) & 1 else reduction.flat
        us, vs, ws = source, source[third:], source[2 * third :]
        for i in range(third):
            u, v, w = us[i], vs[i], ws[i]
            target[3 * i] = a[0] * u + a[1] * v + a[2] * w
            target[3 * i + 1] = b[0] * u + b[1] * v + b[2] * w
            target[3 * i + 2] = c[0] * u + c[1] * v + c[2] * w
        source = target


@inner
def _slab_range(sums: Floats, stride: int, digit: int) -> tuple[float, float]:
    least, most = math.inf, -math.inf
    for block in range(digit * stride, len(sums), 3 * stride):
        for place in range(np.uint64(block), np.uint64(block + stride)):
            least, most = min(least, sums[place]), max(most, sums[place])
    return least, most


@inner
def _first_crossing(near: float, middle: float, far: float) -> float:
    """Return where the hull of heights at 0, 1 and 2 first reaches 0, as one of them does."""
    if near >= 0.0:
        return 0.0
    crossing = near / (near - middle) if middle >= 0.0 else 1 + middle / (middle - far)
    return min(crossing, 2 * near / (near - far)) if far >= 0.0 else crossing


@inner
def _kept_share(loop: KinematicLoop, controls: Corners, axis: int, crossing: float) -> float:
    """Return a little more than the share of half the range that is kept, seen from its middle."""
    along, half = 1.0 - crossing + 1e-12, controls.halves[axis - 1]
    if loop.turns[axis] and half > 1e-9 and abs(along) <= 1.0:
        along = math.asin(along * math.sin(half)) / half
    return along


@entry
def contract_inner(loop: KinematicLoop, reduction: Reduction, box: Floats) -> bool:
    """As `contract`. It needs `take_samples` first, and a box within the loop's domain."""
    controls = reduction.controls
    axes, sums, before = len(controls.halves), controls.sums, controls.before
    for variable in range(box.shape[1]):
        before[0, variable], before[1, variable] = box[0, variable], box[1, variable]
    for axis in range(1, axes + 1):
        variable = loop.variables[axis]
        half = 0.5 * abs(loop.multipliers[axis]) * (box[1, variable] - box[0, variable])
        if loop.turns[axis] and half > _WIDEST_HALF_ANGLE:
            return True
        controls.halves[axis - 1] = half
    _evaluate(loop, reduction, box)
    covary(controls, 0.0, ZERO)
    if not factorise(controls.covariance, len(controls.slack)):
        return True
    stride, (e, f, g, h) = len(sums) // 3, controls.errors
    for step in range(-1, axes):  # the mean comes first: it is the likeliest to empty the box
        mix, slack = controls.mixes[step], 1e-100
        substitute(controls.covariance, len(mix), mix)
        for row in range(_EQUATIONS):
            slack += abs(mix[row]) * controls.slack[row]
        if not slack < 1e100:
            return True
        p, q, r, s = mix
        for place in range(len(sums)):
            sums[place] = (p * e[place] + q * f[place]) + (r * g[place] + s * h[place])
        stride = stride // 3 if step > 0 else stride
        (a, x), (b, y) = _slab_range(sums, stride, ZERO), _slab_range(sums, stride, 1)
        c, z = _slab_range(sums, stride, 2)
        a, b, c, x, y, z = slack - a, slack - b, slack - c, x + slack, y + slack, z + slack
        if max(a, b, c) < 0.0 or max(x, y, z) < 0.0:
            return False
        if step < 0:
            continue
        variable = loop.variables[step + 1]
        low, high = before[0, variable], before[1, variable]
        middle, half = 0.5 * (low + high), 0.5 * (high - low)
        pad = 32 * EPSILON * (abs(low) + abs(high))
        crossing = max(_first_crossing(a, b, c), _first_crossing(x, y, z))
        least = middle - half * _kept_share(loop, controls, step + 1, crossing) - pad
        crossing = max(_first_crossing(c, b, a), _first_crossing(z, y, x))
        most = middle + half * _kept_share(loop, controls, step + 1, crossing) + pad
        box[0, variable], box[1, variable] = (
            max(box[0, variable], least),
            min(box[1, variable], most),
        )
        if box[0, variable] > box[1, variable]:
            return False
    return True
