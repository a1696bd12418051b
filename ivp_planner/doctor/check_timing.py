"""Checks of clocks, rates and gaps."""

from collections.abc import Iterator

import numpy as np

from ivp_planner.doctor.examination import Arrival, Examination
from ivp_planner.doctor.findings import BLOCKS, WARNS, Finding, level_for, percent, rounded_up
from ivp_planner.doctor.node_setup import TopicGraph
from ivp_planner.sensing.odometry_buffer import STAMP_LEAD

_LONGEST_TIMEOUT = 2.0  # s, as in the profile
_SAME_CLOCK = 1.0  # s between a stamp and the /clock that came with it
_TICKS_A_PERIOD = 3
_ODOM_LATENCY = 0.03  # s


def rate_of(arrivals: list[Arrival]) -> float:
    """Return messages a second, by their stamps."""
    steps = np.diff([each.stamp for each in arrivals])
    return 1 / float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def check_timing(exam: Examination, graph: TopicGraph) -> Iterator[Finding]:
    """Each step needs those before it to be right."""
    wrong_clock = list(_simulated_time(exam, graph))
    yield from wrong_clock
    if any(each.level == BLOCKS for each in wrong_clock) or not exam.arrivals["odom"]:
        return
    heard = [name for name in ("odom", *exam.setup.lidars) if exam.arrivals[name]]
    if stuck := [name for name in heard if exam.arrivals[name][2:] and not _advances(exam, name)]:
        for name in stuck:
            problem = f"the stamps of {exam.setup.resolve(name)} do not advance"
            yield Finding(BLOCKS, "clock", problem, "have its driver fill in header.stamp")
        return
    offset, settings = _delay(exam, "odom"), exam.setup.settings
    lead = STAMP_LEAD + settings.use_sim_time * settings.period
    apart = not -lead <= offset <= exam.setup.profile.odometry.timeout
    if unmended := apart and not settings.estimate_clock_offset:
        whose = "the nodes' clock" if graph.live else "the clock of the computer that recorded it"
        problem = f"{exam.setup.resolve('odom')} is stamped {_span(offset)} {whose}"
        fix = "synchronise the computers with chrony, or add -p estimate_clock_offset:=true"
        if settings.use_sim_time:
            fix = "give its driver use_sim_time too or, on a real robot, -p use_sim_time:=false"
        yield Finding(BLOCKS, "clock", problem, fix)
    for name in heard:
        own = _delay(exam, name) - offset * (apart or settings.estimate_clock_offset)
        # A lidar's stamps may lead by as long as odometry takes to arrive.
        if -lead - exam.setup.profile.odometry.timeout <= own <= _LONGEST_TIMEOUT:
            yield from _gaps(exam, name, offset * unmended)
            # On another clock, odometry's own latency cannot be told from the offset.
            doubt = lead + _ODOM_LATENCY * (apart or settings.estimate_clock_offset)
            yield from _early_scans(exam, name, own, doubt)
        else:
            problem = f"{exam.setup.resolve(name)} is stamped {_span(own)} odometry"
            fix = "put both drivers on one clock; estimate_clock_offset cannot mend this"
            yield Finding(BLOCKS, "clock", problem, fix)


def _simulated_time(exam: Examination, graph: TopicGraph) -> Iterator[Finding]:
    clock, odom, settings = exam.arrivals["/clock"], exam.arrivals["odom"], exam.setup.settings
    if not settings.use_sim_time:
        if not (clock and odom):
            return
        walls, _, times = np.array(clock).T
        behind = np.median([np.interp(each.wall, walls, times) - each.stamp for each in odom])
        if abs(behind) > _SAME_CLOCK or abs(_delay(exam, "odom")) <= _SAME_CLOCK:
            return
        problem = "the sensors are stamped in simulated time, and the nodes would use the wall's"
        level = WARNS if settings.estimate_clock_offset else BLOCKS
        yield Finding(level, "sim_time", problem, "add -p use_sim_time:=true")
    elif not rate_of(clock):
        cause = "stands still" if clock or graph.publishers.get("/clock") else "is not published"
        fix = "start or unpause the simulator and bridge /clock, or add -p use_sim_time:=false"
        yield Finding(BLOCKS, "sim_time", f"use_sim_time is set, but /clock {cause}", fix)
        return
    needed = _TICKS_A_PERIOD * settings.controller_frequency
    if 0 < (rate := rate_of(clock)) < 0.99 * needed:
        yield Finding(
            BLOCKS if rate < 0.99 * settings.controller_frequency else WARNS,
            "sim_time",
            f"/clock ticks at {rate:.3g} Hz, too coarse for a controller_frequency of "
            f"{settings.controller_frequency:g}",
            f"have the simulator publish /clock at {needed:g} Hz or more",
        )


def _gaps(exam: Examination, name: str, offset: float) -> Iterator[Finding]:
    profile = exam.setup.profile
    key, timeout = "lidar.timeout", profile.lidar.timeout
    if name == "odom":
        key, timeout = "odometry.timeout", profile.odometry.timeout
    sources = [each for each in exam.ages if each.partition(" ")[0] == name]
    ages = np.concatenate([np.empty(0), *(exam.ages[each] for each in sources)]) - offset
    late, worst = ages > timeout, float(ages.max(initial=0))
    effect = f"the robot brakes in {percent(late.sum() / max(len(late), 1))} of the cycles"
    if name == "odom":  # a scan is not placed across a longer gap in its stamps either
        steps = np.diff([state.time for _, state in exam.sensors.track])
        worst = max(worst, float(steps.max(initial=0)))
        if not late.any():
            late, effect = steps > timeout, "scans from those times are dropped"
    if not late.any():
        return
    problem = (
        f"{exam.setup.resolve(name)} comes at {rate_of(exam.arrivals[name]):.3g} Hz, but its last "
        f"usable message gets up to {worst:.2f} s old. "
        f"That is past {key} ({timeout:g} s), so {effect}"
    )
    fix = "have it come sooner and more often"
    if name != "odom" and any(exam.sensors.refused[each] for each in sources):
        fix = "first mend why its messages are refused"
    elif 1.1 * worst <= _LONGEST_TIMEOUT:
        fix = f"set {key}: {rounded_up(1.1 * worst)} in the profile, or {fix}"
    yield Finding(level_for(float(late.mean())), "rate", problem, fix)


def _early_scans(exam: Examination, name: str, delay: float, doubt: float) -> Iterator[Finding]:
    """No scan can arrive before its last beam was measured."""
    profile, record = exam.setup.profile, exam.sensors.records.get(name)
    if record is None or (scan := record.scan) is None:
        return
    if (early := scan.span(profile.lidar)[1] - scan.time - delay) > doubt:
        turn, allowed = early * profile.limits.max_turn_rate, profile.odometry.heading_error
        yield Finding(
            BLOCKS if turn > 2 * allowed else WARNS,
            "stamp",
            f"{exam.setup.resolve(name)} arrives {early:.2f} s before its stamp says that the "
            f"scan ends. That turns it by up to {turn:.2f} rad; heading_error is {allowed:g}",
            "if its driver stamps the sweep's end, set lidar.stamp: end; calibrate measures it",
        )


def _advances(exam: Examination, name: str) -> bool:
    return rate_of(exam.arrivals[name]) > 0


def _delay(exam: Examination, name: str) -> float:
    """Return the usual time from a stamp to its arrival."""
    return float(np.median([each.now - each.stamp for each in exam.arrivals[name]]))


def _span(delay: float) -> str:
    size = f"{abs(delay):.2f} s" if abs(delay) < 1e5 else f"{abs(delay) / 86400:.0f} days"
    return f"{size} {'behind' if delay > 0 else 'ahead of'}"
