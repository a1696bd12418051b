"""The latest report of each contact, which is extrapolated, goes stale and is forgotten."""

import math

from ivp_planner.errors import InputError
from ivp_planner.model.contacts import MAX_CONTACTS, MAX_SPEED, Contact, ContactSettings
from ivp_planner.model.pose import Pose

_STAMP_LEAD = 1.0  # s by which another machine's clock may be ahead


class ContactTable:
    """The latest report of each contact, all in one frame."""

    def __init__(self, settings: ContactSettings) -> None:
        self._settings = settings
        self._reports: dict[str, Contact] = {}
        self._refusal = -math.inf, ""

    def __len__(self) -> int:
        return len(self._reports)

    def add(self, report: Contact, now: float) -> None:
        name, known = report.name, self._reports.get(report.name)
        try:
            if not name:
                raise InputError("one has no name in child_frame_id")
            Pose(report.x, report.y).checked(repr(name))
            if not report.speed <= MAX_SPEED:
                raise InputError(f"{name!r} has the impossible speed {report.speed:.3g} m/s")
            if not -_STAMP_LEAD <= now - report.time <= max(3600, self._settings.forget_after):
                raise InputError(f"{name!r} is stamped on another clock; check use_sim_time")
            if now - report.time > self._settings.forget_after:
                raise InputError(f"{name!r} arrives older than forget_after")
            # Looking them up forgets the old ones.
            if known is None and len(self) >= MAX_CONTACTS and len(self.at(now)) >= MAX_CONTACTS:
                raise InputError(f"more than the limit of {MAX_CONTACTS}")
        except InputError as error:
            self.refuse(error, now)
            return
        if known is None or report.time >= known.time:
            self._reports[name] = report

    def refuse(self, cause: InputError, now: float) -> None:
        """Something is out there and cannot be placed, which is a fault until it would be stale."""
        self._refusal = now, f"contacts are unusable: {cause}"

    def fault(self, now: float) -> str | None:
        time, cause = self._refusal
        return cause if 0 <= now - time <= self._settings.stale_after else None

    def at(self, now: float) -> list[Contact]:
        """Return where each contact should be now."""
        settings, present = self._settings, []
        for name, report in sorted(self._reports.items()):
            age = now - report.time
            if not -_STAMP_LEAD <= age <= settings.forget_after:
                del self._reports[name]
                continue
            overdue = max(0.0, age - settings.stale_after)
            radius = settings.radii.get(name.lower(), settings.radius) + settings.drift * overdue
            present.append(report.at(now)._replace(radius=radius, stale=overdue > 0))
        return present
