"""One self-contained page from a run's scene and its planners' journals."""

import base64
import bisect
import hashlib
import json
import math
import tempfile
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from ivp_planner.errors import InputError
from ivp_planner.formats.text.files import replacing
from ivp_planner.report.journal import Frame, FrameReservoir
from ivp_planner.report.packing import packed, steps
from ivp_planner.report.stops import helm_stops, planner_stops

_MOST_BYTES = 19_000_000
_MOST_SAMPLES = 100_000  # of the track and the speeds
_SCRIPTS = ("data", "canvas", "map", "votes", "plans", "timeline", "page")
# Columns, each with its steps a unit.
_WHOLE = {"time": 1e3, "ms": 1e2, "late": 1, "status": 1, "located": 1, "decided": 1, "planned": 1}
_SAMPLED = dict.fromkeys(("x", "y", "yaw", "speed", "course", "asked", "sent", "turn"), 1e3)


def check_report_path(path: Path) -> None:
    """Refuse before a run what would fail after it."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name ends in .html")
    try:
        if not path.parent.is_dir():
            raise InputError(f"{path.parent}: no such folder")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a file")
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def save_report(
    path: Path,
    scene: dict[str, Any],
    journals: dict[str, Any],
    live: bool = False,
    most_bytes: int = _MOST_BYTES,
) -> None:
    """`journals` go by node, and at least one has a cycle. If `live`, each node timed itself."""
    helm, planner = journals.get("helm"), journals.get("trajectory")
    origin = min(each["columns"]["time"][0] for each in journals.values())
    run = {
        "scene": scene,
        "live": live,
        "origin": origin,
        "stops": planner_stops(planner, helm) if planner else helm_stops(journals["helm"]),
        "journals": {
            name: _rows(journal, origin, timed=live or journal is (planner or helm))
            for name, journal in journals.items()
        },
    }
    parts = {"run": packed(run), "style": _asset("page.css")}
    parts["script"] = "".join(_asset(f"{name}.js") for name in _SCRIPTS)
    for name in ("style", "script"):  # the page's policy lets nothing else run or load
        digest = hashlib.sha256(parts[name].encode()).digest()
        parts[f"{name}_hash"] = base64.b64encode(digest).decode()
    template = Template(_asset("page.html"))
    room = max(most_bytes - len(template.substitute(parts, frames="")), most_bytes // 20)
    frames: dict[str, list[tuple[int, str]]] = {}
    for name, journal in sorted(journals.items(), key=lambda entry: _weight(entry[1])):
        frames[name] = _fitted(journal, origin, room // (len(journals) - len(frames)))
        room -= len(json.dumps({name: frames[name]}))
    with replacing(path) as file:
        file.write(template.substitute(parts, frames=json.dumps(frames)).encode())


def cut_off(journals: dict[str, Any], end: float) -> dict[str, Any]:
    """Return those that began by `end`, without what came after."""
    kept = {}
    for name, journal in journals.items():
        if count := bisect.bisect(journal["columns"].get("time", []), end):
            kept[name] = journal | {
                "columns": {key: column[:count] for key, column in journal["columns"].items()},
                "frames": [frame for frame in journal["frames"] if frame[0] <= end],
            }
    return kept


def _rows(journal: dict[str, Any], origin: float, timed: bool) -> dict[str, Any]:
    columns = journal["columns"] | {"time": [time - origin for time in journal["columns"]["time"]]}
    if not timed:  # one process ran both planners, and timed them together
        del columns["ms"], columns["late"]
    stride = math.ceil(len(columns["time"]) / _MOST_SAMPLES)
    return {
        "period": journal["period"],
        "clockJumps": journal["clock_jumps"],
        "texts": journal["texts"],
        "choices": journal.get("choices"),
        "columns": {
            name: {"unit": unit, "stride": every, "steps": steps(columns[name][::every], unit)}
            for units, every in ((_WHOLE, 1), (_SAMPLED, stride))
            for name, unit in units.items()
            if name in columns
        },
    }


def _weight(journal: dict[str, Any]) -> int:
    return sum(len(text) for *_, text in journal["frames"])


def _fitted(journal: dict[str, Any], origin: float, room: int) -> list[tuple[int, str]]:
    reel = FrameReservoir(journal["period"])
    for time, turning_point, text in journal["frames"]:
        entry = round(1e3 * (time - origin)), text
        reel.add(Frame(time, turning_point, (len(json.dumps(entry)) + 2) / max(room, 1), entry))
    return [frame.detail for frame in reel.frames]


def _asset(name: str) -> str:
    return (
        resources.files("ivp_planner.report").joinpath(f"assets/{name}").read_text(encoding="utf-8")
    )
