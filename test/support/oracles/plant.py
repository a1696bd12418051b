"""An oracle for the reachable set: step a drive forward in time, knowing nothing of envelopes.

Rollouts draw constant parameters, their extremes, parameters that jump about, and the worst
choice at every instant.
"""

import math

import numba
import numpy as np

from ivp_planner.trajectory.reachability.envelope import slice_time
from ivp_planner.trajectory.reachability.reachable_set import InitialCondition, reachable_set

STEP = 0.001
INSIDE, EXTREME, JUMPING, HIGHEST, LOWEST = range(5)


@numba.njit
def _draw(low, high, style):
    if style == INSIDE:
        return np.random.uniform(low, high)
    return low if np.random.random() < 0.5 else high


@numba.njit
def _rates(start, commands, moving, times, steps, delay, ranges):
    """Return one channel's rate at every step."""
    least_lag, most_lag, acceleration, least_gain, most_gain, offset, error = ranges
    style = np.random.randint(5)
    push = 1 if style == HIGHEST else -1
    arrivals, wait = np.empty(len(times)), _draw(delay[0], delay[1], style)
    for index in range(len(times)):
        if style == JUMPING:
            wait = _draw(delay[0], delay[1], style)
        elif style >= HIGHEST and index:
            wait = delay[0] if push * (commands[index] - commands[index - 1]) > 0 else delay[1]
        arrivals[index] = max(times[index] + wait, arrivals[index - 1] if index else -np.inf)
    lag, gain = _draw(least_lag, most_lag, style), _draw(least_gain, most_gain, style)
    bias, limit = _draw(-offset, offset, style), acceleration * _draw(1.0, 10.0, style)
    rate = start + (push * error if style >= HIGHEST else _draw(-error, error, style))
    rates, current = np.empty(steps + 1), 0
    for step in range(steps + 1):
        rates[step], left = rate, STEP
        while left > 0:  # a command may arrive within a step
            now = (step + 1) * STEP - left
            while current + 1 < len(times) and arrivals[current + 1] <= now + 1e-12:
                current += 1
            span = min(left, arrivals[current + 1] - now) if current + 1 < len(times) else left
            if style == JUMPING and np.random.random() < 0.02:
                lag, gain = _draw(least_lag, most_lag, style), _draw(least_gain, most_gain, style)
            if style >= HIGHEST:
                gain, bias = (
                    most_gain if push * commands[current] > 0 else least_gain,
                    push * offset,
                )
            shortfall = gain * commands[current] + bias * moving[current] - rate
            if style >= HIGHEST:
                eager = push * shortfall > 0
                lag, limit = (least_lag, np.inf) if eager else (most_lag, acceleration)
            rate += min(max(-shortfall * math.expm1(-span / lag), -limit * span), limit * span)
            left -= span
    return rates


@numba.njit
def _furthest(count, seed, start, commands, times, drive, slips, ends, directions, vertices):
    """Return (slices, edges): how far any rollout's vertices get along each direction."""
    np.random.seed(seed)
    delay, speed_ranges, turn_ranges = drive
    moving, steps = (commands[:, 0] != 0) | (commands[:, 1] != 0), int(ends[-1] / STEP)
    furthest = np.full(directions.shape, -np.inf)
    for _ in range(count):
        speeds = _rates(start[0], commands[:, 0], moving, times, steps, delay, speed_ranges)
        turns = _rates(start[1], commands[:, 1], moving, times, steps, delay, turn_ranges)
        place, heading, index, drift = 0j, 0.0, 0, _draw(-1.0, 1.0, EXTREME)
        for step in range(steps):
            while ends[index] < step * STEP:
                index += 1
            facing = complex(math.cos(heading), math.sin(heading))
            for vertex in vertices:
                point = place + facing * vertex
                for edge in range(directions.shape[1]):
                    way = directions[index, edge]
                    along = way.real * point.real + way.imag * point.imag
                    furthest[index, edge] = max(furthest[index, edge], along)
            speed, turn = (speeds[step] + speeds[step + 1]) / 2, (turns[step] + turns[step + 1]) / 2
            sideways = drift * (slips[0] * abs(speed) + slips[1] * abs(turn))
            place += complex(speed, sideways) * facing * complex(1, turn * STEP / 2) * STEP
            heading += turn * STEP
    return furthest


@numba.njit
def _fastest_touch(count, seed, start, commands, times, drive, slips, edge, normals, mover):
    """Return the greatest outward speed of any point of the `edge` that a mover could touch."""
    np.random.seed(seed)
    (delay, speed_ranges, turn_ranges), (x, y, vx, vy, doubt, growth, radius) = drive, mover
    moving, steps = (commands[:, 0] != 0) | (commands[:, 1] != 0), int((times[-1] + 2) / STEP)
    fastest = 0.0
    for _ in range(count):
        speeds = _rates(start[0], commands[:, 0], moving, times, steps, delay, speed_ranges)
        turns = _rates(start[1], commands[:, 1], moving, times, steps, delay, turn_ranges)
        place, heading, drift = 0j, 0.0, _draw(-1.0, 1.0, EXTREME)
        for step in range(steps):
            time, facing = step * STEP, complex(math.cos(heading), math.sin(heading))
            speed, turn = speeds[step], turns[step]
            velocity = complex(speed, drift * (slips[0] * abs(speed) + slips[1] * abs(turn)))
            centre = (complex(x + vx * time, y + vy * time) - place) / facing
            for index in range(len(edge) if step % 5 == 0 else 0):
                if abs(edge[index] + radius * normals[index] - centre) <= doubt + growth * time:
                    outward = (velocity + 1j * turn * edge[index]) * normals[index].conjugate()
                    fastest = max(fastest, outward.real)
            place, heading = place + velocity * facing * STEP, heading + turn * STEP
    return fastest


def _drive_of(profile):
    response, limits, errors = profile.response, profile.limits, profile.odometry
    speed = *response.lag, limits.acceleration, *response.speed_gain
    turn = *(response.turn_lag or response.lag), limits.turn_acceleration, *response.turn_gain
    return (
        response.delay,
        (*speed, response.speed_offset, errors.speed_error),
        (*turn, response.turn_offset, errors.turn_rate_error),
    )


def fastest_touch(profile, period, initial, plan, mover, random, rollouts=30):
    """Roll a plan out against every place where a row of `Hazards` lets its mover be."""
    corners, normals = profile.body.vertices @ [1, 1j], np.exp(1j * np.arange(90) * math.tau / 90)
    edge = corners[(corners * normals[:, None].conj()).real.argmax(axis=1)]
    for start, end in zip(corners, np.roll(corners, -1), strict=True) if len(corners) > 1 else ():
        edge = np.append(edge, np.linspace(start, end, 12))
        normals = np.append(normals, np.full(12, -1j * (end - start) / abs(end - start)))
    return _fastest_touch(
        rollouts,
        random.integers(2**31),
        (initial.speed, initial.turn_rate),
        np.vstack([initial.commands, plan]),
        np.append(initial.times, initial.times[-1] + period * np.arange(1, len(plan) + 1)),
        _drive_of(profile),
        (profile.response.side_slip, profile.response.turn_slip),
        edge + profile.body.radius * normals,
        normals,
        tuple(mover),
    )


def random_situation(profile, optimiser, random):
    """Return a state with commands in flight; the robot may be far from obeying them."""
    limits, period = profile.limits, optimiser.dynamics.period
    low = np.array([-limits.max_reverse_speed, -limits.max_turn_rate])
    high = np.array([limits.max_speed, limits.max_turn_rate])
    pace = np.array([limits.acceleration, limits.turn_acceleration])
    age = random.uniform(0, 0.03)
    count = math.ceil((profile.response.delay[1] + age) / period) + 1
    first = random.uniform(low, high) * (random.random() > 0.1)
    trend = random.uniform(-1, 1, 2) * pace
    commands = np.clip(first + trend * period * np.arange(count)[:, None], low, high)
    state = first - trend * profile.response.lag[1] * random.uniform(0, 1)
    if random.random() < 0.1:
        state = random.uniform(low, high)
    times = age - period * np.arange(count)[::-1]
    return InitialCondition(*np.clip(state, low, high).tolist(), times, commands)


def room_left(profile, optimiser, random, rollouts):
    """Roll one random plan out. Returns (slices, edges) distances to its set's edges."""
    initial = random_situation(profile, optimiser, random)
    window = optimiser.window(*initial.commands[-1])
    cell = random.permutation(optimiser.cells(window, random.uniform(*window.T)))[0]
    x, y = share = np.clip(random.uniform(-0.3, 1.3, 2), 0, 1)
    plan = optimiser.commands(initial, cell, cell[:, 0] + share * (cell[:, 1] - cell[:, 0]))
    dynamics, response = optimiser.dynamics, profile.response
    times = np.append(
        initial.times, initial.times[-1] + dynamics.period * np.arange(1, len(plan) + 1)
    )

    rotation, limit, _ = reachable_set(initial, cell, dynamics, optimiser.outline, 0.0)
    cubic = np.array(
        [math.comb(3, power) * y**power * (1 - y) ** (3 - power) for power in range(4)]
    )
    normals = profile.body.normals @ [1, 1j]
    directions = np.conj(rotation @ cubic)[:, None] * normals
    durations = slice_time(times, math.inf, dynamics)[0]
    durations[-1] = 4 * max(*response.lag, *(response.turn_lag or ()))

    furthest = _furthest(
        rollouts,
        random.integers(2**31),
        (initial.speed, initial.turn_rate),
        np.vstack([initial.commands, plan]),
        times,
        _drive_of(profile),
        (response.side_slip, response.turn_slip),
        np.cumsum(durations),
        directions,
        profile.body.vertices @ [1, 1j],
    )
    room = limit @ cubic @ [1 - x, x] - furthest - profile.body.radius * np.abs(directions)
    return room[np.isfinite(room).all(axis=1)]  # a slice shorter than a step may go unvisited
