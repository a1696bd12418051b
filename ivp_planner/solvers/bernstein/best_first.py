"""The best-first search over boxes: PCBA (Kousik et al., section III), a batch at a time.

Each round splits a batch of the lowest boxes. The halves are examined independently, against the
best point from before the round, and merged in order. Batches depend on the queue alone, so the
answer is the same however many threads share the examining.
"""

from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.heap import pop, push
from ivp_planner.numerics.jit import entry, inner
from ivp_planner.solvers.bernstein.box import examine
from ivp_planner.solvers.bernstein.model import Model, Scratch

QUEUED, FREED, USED, PENDING, EXAMINED = range(5)  # entries of `counts`
FINISHED, PAUSED, FULL, SHARE = range(4)  # what `advance` returns

ONE_A_BOX = (
    "boxes",
    "undecided",
    "bounds",
    "noise",
    "delays",
    "axes",
    "ranks",
    "ranked_slots",
    "free",
)
_BATCH_DIVISOR = 8


class Queue(NamedTuple):
    """The boxes that may hold a minimiser, in numbered slots."""

    boxes: Floats
    undecided: Integers
    bounds: Floats
    """Infinite for a free slot."""
    noise: Floats
    delays: Floats
    """Added to a box's bound to rank it. It grows each time the box stalls, so that boxes too thin
    to decide cannot keep the search from feasible points elsewhere."""
    axes: Integers
    ranks: Floats
    ranked_slots: Integers
    """(capacity, 1). With `ranks`, the heap of the boxes that are still to be split. Boxes that
    need or allow no splitting just keep their slot."""
    free: Integers
    batch: Integers
    finds: Floats
    """For each box of the batch, a point and then its cost."""
    best: Floats
    """The best point and then its cost."""
    counts: Integers


@entry
def examine_batch(model: Model, queue: Queue, scratch: Scratch, first: int, step: int) -> None:
    """Examine every `step`-th box of the batch."""
    for place in range(first, queue.counts[PENDING], step):
        slot, find = queue.batch[place], queue.finds[place]
        bound, queue.noise[slot], stalled, queue.axes[slot], find[-1] = examine(
            model, scratch, queue.boxes[slot], queue.undecided[slot], queue.best[-1], find
        )
        queue.bounds[slot] = max(queue.bounds[slot], bound)
        if stalled:
            queue.delays[slot] = min(8 * queue.delays[slot] + model.tolerance / 64, 1e300)


@inner
def _release(queue: Queue, slot: int) -> None:
    queue.bounds[slot], queue.free[queue.counts[FREED]] = np.inf, slot
    queue.counts[FREED] += 1


@inner
def _merge(queue: Queue) -> None:
    counts = queue.counts
    for place in range(counts[PENDING]):
        if queue.finds[place, -1] < queue.best[-1]:
            for column in range(len(queue.best)):
                queue.best[column] = queue.finds[place, column]
        slot = queue.batch[place]
        if queue.bounds[slot] > queue.best[-1] or queue.bounds[slot] == np.inf:
            _release(queue, slot)
        else:
            # The newest of equal boxes goes first, so that a level cost still leads to a point.
            rank, slots = queue.bounds[slot] + queue.delays[slot], queue.ranked_slots
            slots[push(queue.ranks, slots, counts[QUEUED], rank, True), 0] = slot
            counts[QUEUED] += 1
    counts[EXAMINED] += counts[PENDING]
    counts[PENDING] = 0


@inner
def _too_wide(box: Floats, step_tolerance: float) -> int:
    """Return the widest axis beyond the step tolerance that can be split, or -1."""
    widest, width = -1, step_tolerance
    for axis in range(len(box)):
        low, high = box[axis, 0], box[axis, 1]
        if high - low > width and low < 0.5 * (low + high) < high:
            widest, width = axis, high - low
    return widest


@inner
def _split_lowest(queue: Queue, tolerance: float, step_tolerance: float, pause_at: int) -> int:
    """Fill the batch, and return why it could take no more."""
    counts, boxes, upper = queue.counts, queue.boxes, queue.best[-1]
    wanted = min(2 + counts[QUEUED] // _BATCH_DIVISOR, len(queue.batch))
    while counts[QUEUED] > 0:
        if counts[PENDING] + 2 > wanted or counts[EXAMINED] >= pause_at:
            return PAUSED
        if counts[FREED] == 0 and counts[USED] == len(boxes):
            return FULL
        slot = queue.ranked_slots[0, 0]
        pop(queue.ranks, queue.ranked_slots, counts[QUEUED], True)
        counts[QUEUED] -= 1
        axis, gap = queue.axes[slot], upper - queue.bounds[slot]
        if gap < 0:
            _release(queue, slot)
            continue
        if axis < 0 or gap <= max(tolerance, queue.noise[slot]):
            axis = _too_wide(boxes[slot], step_tolerance)
            if axis < 0:
                continue
        if counts[FREED]:
            counts[FREED] -= 1
            twin = queue.free[counts[FREED]]
        else:
            twin = counts[USED]
            counts[USED] += 1
        for other in range(boxes.shape[1]):
            boxes[twin, other, 0], boxes[twin, other, 1] = (
                boxes[slot, other, 0],
                boxes[slot, other, 1],
            )
        for group in range(queue.undecided.shape[1]):
            queue.undecided[twin, group] = queue.undecided[slot, group]
        middle = 0.5 * (boxes[slot, axis, 0] + boxes[slot, axis, 1])
        boxes[slot, axis, 1] = boxes[twin, axis, 0] = middle
        queue.bounds[twin], queue.delays[twin] = queue.bounds[slot], queue.delays[slot]
        queue.batch[counts[PENDING]], queue.batch[counts[PENDING] + 1] = slot, twin
        counts[PENDING] += 2
    return FINISHED


@entry
def advance(model: Model, queue: Queue, scratch: Scratch, pause_at: int, share_from: int) -> int:
    """Merge the examined batch and carry on, until `pause_at` boxes have been examined.

    A batch of `share_from` boxes or more is left for the caller to examine.
    """
    while True:
        _merge(queue)
        reason = _split_lowest(queue, model.tolerance, model.step_tolerance, pause_at)
        if queue.counts[PENDING] == 0:
            return reason
        if queue.counts[PENDING] >= share_from:
            return SHARE
        # Literals would compile the callee a second time.
        examine_batch(model, queue, scratch, np.int64(0), np.int64(1))  # type: ignore[arg-type]
