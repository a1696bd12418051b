"""Finds every stop in the journals, and what caused it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_STALL_SECONDS, _STALL_METRES, _STALL_RADIANS = 3.0, 0.02, 0.2
_STALLED = "stalled: the commands add up to no motion"


class Halt(NamedTuple):
    """Attributes:
    braking, rest, end: the cycles in which braking began, the command became zero, and motion
        was commanded again (or one past the last).
    causes: each different one, in the order in which they came.
    """

    braking: int
    rest: int
    end: int
    causes: list[str]


def helm_stops(helm: dict[str, Any]) -> list[Halt]:
    """A vehicle with an autopilot stops when it is ordered to."""
    causes = _causes(helm)
    return [
        Halt(rest, rest, end, _distinct(causes[rest:end]))
        for rest, end in _runs(np.equal(helm["columns"]["asked"], 0))
    ]


def planner_stops(planner: dict[str, Any], helm: dict[str, Any] | None) -> list[Halt]:
    """A robot stops when the follower sends zero, which the cycles before that brought about."""
    columns, causes = planner["columns"], _causes(planner)
    stalled = _stalled(planner, np.array([bool(cause) for cause in causes]))
    if helm:
        orders = ["the helm has not decided yet", *_causes(helm)]
        followed = np.searchsorted(helm["columns"]["time"], columns["time"]).tolist()
        causes = [own or orders[index] for own, index in zip(causes, followed, strict=True)]
    stops: list[Halt] = []
    for rest, end in _runs(np.equal(columns["moving"], 0) | stalled):
        braking, earliest = rest, stops[-1].end if stops else 0
        while braking > earliest and not columns["planned"][braking - 1]:
            braking -= 1
        found = _distinct(causes[max(0, min(braking, rest - 1)) : end])
        if stalled[rest:end].any():
            found.insert(0 if stalled[rest] else len(found), _STALLED)
        stops.append(Halt(braking, rest, end, found or ["the plan passes through rest"]))
    return stops


def _stalled(planner: dict[str, Any], hindered: np.ndarray) -> np.ndarray:
    """A wedged robot may rock or creep for ever, without one command being zero."""
    columns, period = planner["columns"], planner["period"]
    length = max(2, round(_STALL_SECONDS / period))
    if len(hindered) < length:
        return np.zeros(len(hindered), bool)
    travel, turn = (
        np.ptp(sliding_window_view(np.cumsum(columns[name]) * period, length), axis=1)
        for name in ("sent", "turn")
    )
    stalls = (travel < _STALL_METRES) & (turn < _STALL_RADIANS)
    stalls &= sliding_window_view(columns["moving"], length).mean(axis=1) > 0.5
    stalls &= sliding_window_view(hindered, length).any(axis=1)
    return np.convolve(stalls, np.ones(length)) > 0


def _causes(journal: dict[str, Any]) -> list[str]:
    return [journal["texts"][int(index)] for index in journal["columns"]["cause"]]


def _distinct(causes: list[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, causes)))


def _runs(mask: np.ndarray) -> list[list[int]]:
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
