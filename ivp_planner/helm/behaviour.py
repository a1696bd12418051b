"""What a behaviour is given, and what it gives back."""

from collections.abc import Iterable
from typing import ClassVar

from ivp_planner.helm.situation import Situation
from ivp_planner.helm.votes import Limit, Vote
from ivp_planner.model.validation import Priority, Record
from ivp_planner.solvers import ivp

Opinion = ivp.Function | Vote | Limit
Rating = Opinion | Iterable[Opinion] | None


class Behaviour(Record):
    """Annotated fields are its keys in a mission. Names with a leading underscore are its state."""

    advises: ClassVar[bool] = False
    """Set this if its opinion is only advice on how to move, and never a reason to."""
    priority: Priority = 100.0
    _finished: bool = False
    _note: str = ""

    @property
    def leads(self) -> bool:
        """Whether its opinion, if it has one, is a reason to move just now."""
        return not self.advises

    def check(self, now: Situation) -> None:
        """Raise an error to refuse the mission or update. Only its vehicle and domain are real."""

    def rate(self, now: Situation) -> Rating:
        """Return or yield functions over `now.domain`, votes and limits. None abstains."""
        raise NotImplementedError("a behaviour needs a rate method")

    def pause(self) -> None:
        """Called when its condition stops holding. Its state is kept unless this changes it."""

    def finish(self) -> None:
        """End this behaviour, and set the flags that the mission gives under `then`."""
        self._finished = True

    def say(self, note: str) -> None:
        """Show a few words in this cycle's status."""
        self._note = note
