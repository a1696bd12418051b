"""Why the helm decided as it did, as a DiagnosticArray that stock tools can show."""

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import Header

from ivp_planner.helm.arbitration.arbiter import Arbitration
from ivp_planner.nodes.runtime.diagnostics import OK, WARN


def explanation_message(arbitration: Arbitration, header: Header) -> DiagnosticArray:
    statuses = [_status("decision", "", arbitration.values)]
    for explanation in arbitration.explain():
        values = {
            "weight": explanation.weight,
            "score": explanation.score,
            "best_score": explanation.best_score,
        }
        values |= {f"preferred_{name}": value for name, value in explanation.preferred.items()}
        statuses.append(_status(explanation.name, "vote", values))
    for limit in arbitration.ranked_limits:
        values = {"rank": limit.rank, "ruled_out": float((limit.excess > 0).mean())}
        statuses.append(_status(limit.name, "limit", values))
        if limit.name in arbitration.broken:
            statuses[-1].level, statuses[-1].message = WARN, "broken limit"
    return DiagnosticArray(header=header, status=statuses)


def _status(name: str, kind: str, values: dict[str, float]) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=f"{value:.6g}") for key, value in values.items()]
    return DiagnosticStatus(level=OK, name=name, message=kind, values=pairs)
