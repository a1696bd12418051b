"""Asks behaviours for their opinions, and checks what they give back."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.helm.arbitration.arbiter import Arbitration, RankedLimit, WeightedVote, arbitrate
from ivp_planner.helm.behaviour import Rating
from ivp_planner.helm.situation import Situation
from ivp_planner.helm.votes import Limit, Vote
from ivp_planner.solvers import ivp


class BehaviourError(Exception):
    """A behaviour raised an error, or gave back something unusable. The text names it."""


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        cause = " ".join(str(error).split())[:200]
        raise BehaviourError(f"behaviour {name}: {type(error).__name__}: {cause}") from error


@dataclass
class VoteCollector:
    now: Situation
    weighted_votes: list[WeightedVote] = field(default_factory=list)
    ranked_limits: list[RankedLimit] = field(default_factory=list)
    way_left: float = math.inf
    _settled: tuple[int, int] | None = None
    _solved: dict[tuple[int, int], Arbitration] = field(default_factory=dict)

    def settle_intention(self) -> None:
        """What is asked from now on only reacts to contacts, or to the last decision."""
        self._settled = self._settled or self._counts()

    def intention(self, limited: bool = True) -> tuple[float, float]:
        """Return the course and the speed that the vehicle would take if it were alone."""
        votes, limits = self._settled or self._counts()
        values = self._arbitrate(votes, limits * limited).values
        return values["course"], values["speed"]

    def decide(self) -> Arbitration:
        return self._arbitrate(*self._counts())

    def _counts(self) -> tuple[int, int]:
        return len(self.weighted_votes), len(self.ranked_limits)

    def _arbitrate(self, votes: int, limits: int) -> Arbitration:
        """Decide by so many of the first votes and limits."""
        if (votes, limits) not in self._solved:
            now, last = self.now, self.now.previous
            unchanged = {
                "course": now.course,
                "speed": 0.0,
                "duration": now.domain["duration"].high,
            }
            unchanged["depth"] = now.depth if last is None or last.depth is None else last.depth
            opinions = self.weighted_votes[:votes], self.ranked_limits[:limits]
            try:
                self._solved[votes, limits] = arbitrate(now.domain, *opinions, unchanged)
            except InputError as error:  # the behaviours gave more than the solver takes
                raise BehaviourError(f"the behaviours together: {error}") from None
        return self._solved[votes, limits]

    def ask(self, name: str, priority: float, rate: Callable[[Situation], Rating]) -> bool:
        """Returns whether it had an opinion."""
        with blamed_on(name):
            rating = rate(self.now)
            opinions = list(rating) if isinstance(rating, Iterable) else [rating]
            for opinion in opinions:
                if opinion is not None:
                    self._enter(name, priority, opinion)
        return any(opinion is not None for opinion in opinions)

    def _enter(self, name: str, priority: float, opinion: object) -> None:
        domain = self.now.domain
        opinion = Vote(opinion) if isinstance(opinion, ivp.Function) else opinion
        if not isinstance(opinion, Vote | Limit):
            raise TypeError(f"rate gave {type(opinion).__name__}, not a Function, Vote or Limit")
        name = " ".join(filter(None, [name, opinion.label]))
        if isinstance(opinion, Limit):
            excess = np.broadcast_to(np.asarray(opinion.excess, float), domain.shape[:2])
            if not 0 <= excess.min() <= excess.max() < 1e100:
                raise ValueError("a limit's excess must be finite, and not negative")
            if opinion.rank < 0:
                raise ValueError("a limit's rank must not be negative")
            if excess.any():
                self.ranked_limits.append(RankedLimit(name, opinion.rank, excess, opinion.quiet))
        elif opinion.function.domain != domain or not 0 <= opinion.weight < math.inf:
            raise ValueError("a vote needs a function over now.domain, and a weight of 0 or more")
        else:
            self.way_left = min(self.way_left, opinion.way_left)
            self.weighted_votes.append(
                WeightedVote(name, priority * opinion.weight, opinion.function)
            )
