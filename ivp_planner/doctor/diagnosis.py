"""Runs every check, and words the result."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from ivp_planner.doctor.check_frames import check_frames
from ivp_planner.doctor.check_lidars import check_lidars
from ivp_planner.doctor.check_motion import check_scans_against_odometry, check_setting_off
from ivp_planner.doctor.check_odometry import check_odometry
from ivp_planner.doctor.check_timing import check_timing, rate_of
from ivp_planner.doctor.check_topics import check_commands, check_inputs, check_qos
from ivp_planner.doctor.examination import Examination
from ivp_planner.doctor.findings import BLOCKS, UNCHECKED, WARNS, Finding, level_for, percent
from ivp_planner.doctor.node_setup import TopicGraph

_CHECKS = (
    check_inputs,
    check_qos,
    check_commands,
    check_timing,
    check_frames,
    check_odometry,
    check_lidars,
)
_LEVELS = (BLOCKS, WARNS, UNCHECKED)


def diagnose(exam: Examination, graph: TopicGraph, more: Sequence[Finding] = ()) -> dict[str, Any]:
    """Return what `--json` prints."""
    findings = [*(each for check in _CHECKS for each in check(exam, graph)), *more]
    findings += check_scans_against_odometry(exam)
    if all(each.level != BLOCKS for each in findings):
        findings += check_setting_off(exam)
    findings += _verdict(exam, {each.level for each in findings})
    heard = [name for name in ("odom", *exam.setup.lidars) if exam.arrivals[name]]
    findings.sort(key=lambda each: _LEVELS.index(each.level))
    return {
        "ready": all(each.level != BLOCKS for each in findings),
        "cycles": exam.faults.total(),
        "usable_cycles": exam.faults[""],
        "rates": {exam.setup.resolve(n): round(rate_of(exam.arrivals[n]), 1) for n in heard},
        "findings": [each._asdict() for each in findings],
    }


def _verdict(exam: Examination, levels: set[str]) -> Iterator[Finding]:
    """The nodes have the last word, also where no check has found the cause."""
    cycles, causes = exam.faults.total(), [each for each, _ in exam.faults.most_common() if each]
    if not exam.sensors.track:
        problem = "clocks, transforms and lidars cannot be judged without odometry"
        yield Finding(UNCHECKED, "cycles", problem, "mend that, and run doctor again")
    if BLOCKS in levels:
        return
    if not cycles:
        yield Finding(BLOCKS, "cycles", "not one control cycle passed", "give it more to go by")
    elif causes:
        share = 1 - exam.faults[""] / cycles
        if (level := level_for(share)) not in levels:
            problem = f"the nodes would brake in {percent(share)} of the cycles: {causes[0]}"
            yield Finding(level, "cycles", problem, "mend the warnings, or that input's driver")


def for_people(result: dict[str, Any]) -> str:
    rates = ", ".join(f"{topic} at {rate:g} Hz" for topic, rate in result["rates"].items())
    lines = [
        f"Heard {rates or 'no sensor'}; usable in {result['usable_cycles']} of "
        f"{result['cycles']} cycles."
    ]
    for each in result["findings"]:
        label = each["level"].upper() if each["level"] == BLOCKS else each["level"]
        text = f"{label:<11}{each['problem']}"
        lines += ["", *textwrap.wrap(text, 100, subsequent_indent=" " * 11)]
        lines.append(f"{'fix:':>10} {each['fix']}")  # unbroken, to be copied
    count = sum(each["level"] == BLOCKS for each in result["findings"])
    things = {0: "Nothing found", 1: "One thing"}.get(count, f"{count} things")
    return "\n".join([*lines, "", f"{things} would keep it from driving."])
