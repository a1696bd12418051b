"""A robot's links and joints, as a URDF describes them."""

import enum
import math
from collections.abc import Iterable
from dataclasses import dataclass

from ivp_planner.errors import InputError
from ivp_planner.model.names import unknown
from ivp_planner.numerics.arrays import Vector3


class JointKind(str, enum.Enum):
    REVOLUTE = "revolute"
    CONTINUOUS = "continuous"
    PRISMATIC = "prismatic"
    FIXED = "fixed"
    PLANAR = "planar"
    FLOATING = "floating"


@dataclass(frozen=True)
class Mimic:
    """The joint's position is `multiplier` times that of `joint`, plus `offset`."""

    joint: str
    multiplier: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Joint:
    """The child's frame is the parent's moved by `xyz`, turned by `rpy`, then moved on `axis`."""

    name: str
    kind: JointKind
    parent: str
    child: str
    xyz: Vector3 = (0.0, 0.0, 0.0)
    rpy: Vector3 = (0.0, 0.0, 0.0)
    axis: Vector3 = (1.0, 0.0, 0.0)
    lower: float = -math.inf
    upper: float = math.inf
    mimic: Mimic | None = None


class KinematicTree:
    """A tree of links.

    Attributes:
        root: The link that is no joint's child.
        links: Every link's name.
        joints: Every joint, by name.
    """

    def __init__(self, links: Iterable[str], joints: Iterable[Joint]) -> None:
        self.links, listed = tuple(links), list(joints)
        _refuse_repeats("link", self.links)
        _refuse_repeats("joint", (joint.name for joint in listed))
        self.joints = {joint.name: joint for joint in listed}
        self._above: dict[str, Joint] = {}
        below: dict[str, list[str]] = {link: [] for link in self.links}
        for joint in listed:
            for link in (joint.parent, joint.child):
                if link not in below:
                    raise InputError(f"joint {joint.name!r:.80}: {unknown('link', link, below)}")
            if (other := self._above.setdefault(joint.child, joint)) is not joint:
                raise InputError(
                    f"link {joint.child!r:.80} is the child of two joints, "
                    f"{other.name!r:.80} and {joint.name!r:.80}"
                )
            below[joint.parent].append(joint.child)
        roots = [link for link in self.links if link not in self._above]
        if len(roots) > 1:
            raise InputError(f"no joints connect links {roots[0]!r:.80} and {roots[1]!r:.80}")
        reached = roots[:]
        for link in reached:
            reached += below.pop(link)
        if below:
            raise InputError(f"the joints above link {next(iter(below))!r:.80} form a loop")
        if not roots:
            raise InputError("there are no links")
        self.root = roots[0]

    def path(self, start: str, end: str) -> list[tuple[Joint, bool]]:
        """Return the joints between two links, and whether each is passed from parent to child."""
        rising, falling = self._to_root(start), self._to_root(end)
        while rising and falling and rising[-1] is falling[-1]:
            del rising[-1], falling[-1]
        return [(joint, False) for joint in rising] + [(joint, True) for joint in falling[::-1]]

    def _to_root(self, link: str) -> list[Joint]:
        if link not in self.links:
            raise InputError(unknown("link", link, self.links))
        joints = []
        while link in self._above:
            joints.append(self._above[link])
            link = joints[-1].parent
        return joints


def _refuse_repeats(kind: str, names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"two {kind}s are named {name!r:.80}")
        seen.add(name)
