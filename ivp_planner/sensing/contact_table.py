"""The latest report of each contact, which is extrapolated, goes stale and is forgotten."""

import math
from dataclasses import dataclass

from ivp_planner.errors import InputError
from ivp_planner.model.contacts import MAX_CONTACTS, MAX_SPEED, Contact, ContactSettings
from ivp_planner.model.pose import Pose

_STAMP_LEAD = 1.0  # s by which another machine's clock may be ahead
_AT_REST = 1.55  # m/s; up to 3 knots, a ship at anchor reports every three minutes
_SWINGING = 0.05  # m/s, for a ship at anchor that reports no speed
_AIS_UNKNOWN = 102.3 * 1852 / 3600  # m/s, what AIS sends for no speed
_LEAP, _LEAP_SPEED = 100.0, 30.0  # m and m/s, beyond which a contact cannot be off its track
_ASTRAY, _STRETCHES = 30.0, 2  # m of track, and how many in a row must belie the reported velocity


@dataclass
class _Entry:
    """Attributes:
    before: the report before a leap, which stands until the next says which of the two was wrong.
    mark, reckoned: an earlier report, and where the velocities since then lead from it.
    belied: for how many stretches in a row that was far from the truth.
    seen: the velocity that the positions showed over the last stretch.
    """

    report: Contact
    mark: Contact
    reckoned: complex = 0j
    before: Contact | None = None
    belied: int = 0
    seen: complex = 0j


class ContactTable:
    """The latest report of each contact, all in one frame."""

    def __init__(self, settings: ContactSettings) -> None:
        self._settings = settings
        self._entries: dict[str, _Entry] = {}
        self._sizes: dict[str, float] = {}
        self._refusal, self._warning, self._heard = (-math.inf, ""), (-math.inf, ""), -math.inf

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, report: Contact, now: float) -> None:
        """A report with a sound place and no velocity still says that something is there."""
        name, entry = report.name, self._entries.get(report.name)
        try:
            self._check(report, now)
        except InputError as error:
            self.refuse(error, now)
            return
        self._heard = now
        if entry and report.time < entry.report.time:
            return
        if not report.speed <= MAX_SPEED or abs(report.speed - _AIS_UNKNOWN) < 0.01:
            self.refuse(
                InputError(f"{name!r} has the impossible speed {report.speed:.3g} m/s"), now
            )
            velocity = _velocity_between(entry.report, report) if entry else 0j
            report = report._replace(vx=velocity.real, vy=velocity.imag)
        if entry is None:
            self._entries[name] = _Entry(report, report)
        else:
            self._follow(entry, report, now)

    def set_size(self, name: str, radius: float, now: float) -> None:
        """AIS gives a ship's size apart from its place, and may give it first."""
        if not 0 < radius <= 1e4:
            self._warning = now, f"ignored the radius {radius:.3g} m of {name!r:.60}"
            return
        self._sizes.pop(name, None)
        self._sizes[name] = radius
        if len(self._sizes) > 10 * MAX_CONTACTS:
            del self._sizes[next(iter(self._sizes))]

    def refuse(self, cause: InputError, now: float) -> None:
        """Something is out there and cannot be placed, which is a fault until it would be stale."""
        self._refusal = now, f"contacts are unusable: {cause}"
        self._warning = now, f"a bad report: {cause}"

    def fault(self, now: float) -> str | None:
        return self._recent(self._refusal, now)

    def blindness(self, now: float) -> str | None:
        """Return the fault, unless usable reports come in beside the bad ones."""
        hears = self._refusal[0] - self._heard <= self._settings.forget_after
        return None if hears else self.fault(now)

    def warning(self, now: float) -> str | None:
        return self._recent(self._warning, now)

    def at(self, now: float) -> list[Contact]:
        """Return where each contact should be now."""
        present = []
        for name, entry in sorted(self._entries.items()):
            if not -_STAMP_LEAD <= now - entry.report.time <= self._lifetime(entry.report):
                del self._entries[name]
                continue
            report = entry.report
            if entry.belied >= _STRETCHES:
                report = report._replace(vx=entry.seen.real, vy=entry.seen.imag)
            present.append(self._aged(report, now))
            if entry.before and now - entry.before.time <= self._lifetime(entry.before):
                present.append(self._aged(entry.before, now))
                present[-2] = present[-2]._replace(name=f"{name} (after a leap)")
        return present

    def _check(self, report: Contact, now: float) -> None:
        name, age = report.name, now - report.time
        if not name:
            raise InputError("one has no name in child_frame_id")
        Pose(report.x, report.y).checked(repr(name))
        if not -_STAMP_LEAD <= age <= max(3600, self._lifetime(report)):
            raise InputError(f"{name!r} is stamped on another clock; check use_sim_time")
        if age > self._lifetime(report):
            raise InputError(f"{name!r} arrives older than forget_after")
        # Looking them up forgets the old ones.
        if name not in self._entries and len(self) >= MAX_CONTACTS <= len(self.at(now)):
            raise InputError(f"more than the limit of {MAX_CONTACTS}")

    def _follow(self, entry: _Entry, report: Contact, now: float) -> None:
        last, entry.report = entry.report, report
        if entry.before and not _leaps(entry.before, report):
            last = entry.before
        entry.before = last if _leaps(last, report) and not entry.before else None
        if _leaps(last, report):
            entry.mark, entry.reckoned = report, 0j
            return
        mean = complex(last.vx + report.vx, last.vy + report.vy) / 2
        entry.reckoned += mean * (report.time - last.time)
        moved = complex(report.x - entry.mark.x, report.y - entry.mark.y)
        if (length := abs(entry.reckoned)) > _ASTRAY and report.speed > _AT_REST / 2:
            entry.belied = entry.belied + 1 if abs(moved - entry.reckoned) > 0.7 * length else 0
            entry.seen = _velocity_between(entry.mark, report)
            entry.mark, entry.reckoned = report, 0j
            if 0 < abs(moved) < 1e-3 * length:
                cause = "hardly moves with its velocity: give its place in metres, not in degrees"
                self.refuse(InputError(f"{report.name!r} {cause}"), now)
        if entry.belied >= _STRETCHES and self._warning[0] < now:
            cause = "does not move as its twist says; is that in the contact's own frame?"
            self._warning = now, f"{report.name!r} {cause}"

    def _lifetime(self, report: Contact) -> float:
        settings = self._settings
        return (
            not report.speed > _AT_REST and settings.forget_at_rest_after
        ) or settings.forget_after

    def _aged(self, report: Contact, now: float) -> Contact:
        settings, name = self._settings, report.name
        own = report.radius if 0 < report.radius <= 1e4 else self._sizes.get(name, settings.radius)
        overdue, drift = max(0.0, now - report.time - settings.stale_after), settings.drift
        if self._lifetime(report) > settings.forget_after:
            drift = min(drift, report.speed + _SWINGING)
        radius = settings.radii.get(name.lower(), own) + drift * overdue
        return report.at(now)._replace(radius=radius, stale=overdue > 0)

    def _recent(self, event: tuple[float, str], now: float) -> str | None:
        return event[1] if 0 <= now - event[0] <= self._settings.stale_after else None


def _leaps(last: Contact, report: Contact) -> bool:
    expected, elapsed = last.at(report.time), report.time - last.time
    off = math.hypot(report.x - expected.x, report.y - expected.y)
    return off > _LEAP + max(_LEAP_SPEED, 2 * last.speed) * elapsed


def _velocity_between(last: Contact, report: Contact) -> complex:
    """Over a short time, or a leap, the earlier velocity is the better guess."""
    if (elapsed := report.time - last.time) < 2.0 or _leaps(last, report):
        return complex(last.vx, last.vy)
    return complex(report.x - last.x, report.y - last.y) / elapsed
