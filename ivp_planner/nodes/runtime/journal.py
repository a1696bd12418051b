"""The journals that the helm and trajectory nodes keep when `demo` is to make a report."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ivp_planner.formats.text.files import replacing
from ivp_planner.nodes.runtime.supervisor import JOURNALS

if TYPE_CHECKING:
    from ivp_planner.helm.helm import Helm
    from ivp_planner.report.helm_journal import HelmJournal
    from ivp_planner.report.journal import Journal
    from ivp_planner.report.plan_journal import PlanJournal
    from ivp_planner.trajectory.planner import TrajectoryPlanner


def of_helm(helm: "Helm") -> "HelmJournal | None":
    if not os.environ.get(JOURNALS):
        return None
    from ivp_planner.report.helm_journal import HelmJournal

    return HelmJournal(helm)


def of_planner(planner: "TrajectoryPlanner", period: float) -> "PlanJournal | None":
    if not os.environ.get(JOURNALS):
        return None
    from ivp_planner.report.plan_journal import PlanJournal

    return PlanJournal(planner, period)


def leave(node: str, journal: "Journal[Any] | None") -> None:
    """Takes seconds, so call it only once the node has stopped driving."""
    if journal:
        with replacing(Path(os.environ[JOURNALS], f"{node}.json")) as file:
            file.write(json.dumps(journal.plain()).encode())


def collect(folder: str) -> dict[str, Any]:
    """Return the journals that were left, by node. One that was killed leaves none."""
    return {file.stem: json.loads(file.read_bytes()) for file in Path(folder).glob("*.json")}
