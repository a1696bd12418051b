"""Cars that only the lidar sees, from the moving vehicle."""

import math

import numpy as np
import pytest

from ivp_planner.emergency_stop.car_profile import car_profile
from ivp_planner.emergency_stop.latch import StopInputs, StopLatch
from ivp_planner.model.pose import Pose, State
from ivp_planner.sensing.lidar_obstacles import LidarObstacles
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.sensing.tracking.scale import VEHICLES
from test.support.roads import SCENARIO, planner_of, shoulder, straight, wall
from test.support.scenarios.towns import box, scan_of

RAIL = np.array([[(-100, -11.85), (2000, -11.85)]])


class Car:
    """It drives at y = -7, beside a shoulder and a rail, and then follows its stop exactly."""

    def __init__(self, speed, *others):
        profile, self._others = car_profile(SCENARIO.vehicle, 0.5, None), others
        self._sensors, self.lidar = SensorBuffer(profile), LidarObstacles(profile, VEHICLES, 0.25)
        self.latch, self.state = StopLatch(SCENARIO.vehicle), State(0.0, Pose(100.0, -7.0), speed)
        self.latch.planner = planner_of(
            [straight("driving", -3.5), straight("driving", -7), shoulder()],
            features=[wall(-11.85)],
        )
        self._random, self._followed = np.random.default_rng(0), (None, 0.0)

    def step(self):
        state, latched = self.state, self.latch.latched
        time, pose, speed = state.time + 0.1, state.ahead(0.1), state.speed
        if latched:
            self._followed = (
                self._followed if self._followed[0] is latched else (latched, state.time)
            )
            path = latched.manoeuvre.path
            columns = (*path.points.T, np.unwrap(path.headings()), path.speeds)
            *place, speed = (
                float(np.interp(time - self._followed[1], path.times, each)) for each in columns
            )
            pose = Pose(*place) if len(path.times) > 1 else state.pose
        self.state = State(time, pose, speed)
        sides = [RAIL, *(box(x + pace * time, y, length) for x, y, pace, length in self._others)]
        self._sensors.add_state(self.state)
        self._sensors.add_scan(scan_of(np.vstack(sides), pose, time, self._random))
        for sweep in self._sensors.take_sweeps():
            self.lidar.add(sweep)
        self.latch.update(
            StopInputs(self.state, Pose(), self.lidar.moving(time), discs=self.lidar.standing)
        )

    def run(self, seconds):
        for _ in range(round(10 * seconds)):
            self.step()
        return self


@pytest.mark.parametrize(
    ("own", "other"),
    [
        (8.0, (115, -7, 8.0, 4.5)),
        (28.0, (140, -7, 28.0, 4.5)),
        (20.0, (85, -3.5, 30.0, 4.5)),
        (12.0, (108, -3.5, 14.0, 12.0)),
        (10.0, (175, -3.5, -14.0, 4.5)),
    ],
    ids=["ahead", "fast", "overtaking", "lorry", "oncoming"],
)
def test_a_moving_car_gets_its_velocity_and_forbids_nothing(own, other):
    car, speeds = Car(own, other).run(1.0), []
    for _ in range(15):
        car.step()
        discs = car.lidar.moving(car.state.time)
        speeds.append(np.median([each.vx for each in discs]))
        assert all(abs(each.y - other[1]) < 1.0 for each in discs)
        assert car.latch.ready.merit == 2, car.latch.ready.text
    assert np.median(speeds) == pytest.approx(other[2], abs=1.5)
    assert speeds == pytest.approx([other[2]] * 15, abs=6.0)


def test_a_parked_car_is_traced_and_a_rail_is_no_obstacle():
    car = Car(10.0, (150, -10.25, 0.0, 4.5)).run(4.5)
    assert not car.lidar.moving(car.state.time)
    discs = car.latch.planner.model.on_the_road(car.lidar.standing, 0.0)
    assert np.ptp(discs[:, :2], axis=0) == pytest.approx((4.5, 1.8), abs=0.5)


@pytest.mark.parametrize(
    ("speed", "beyond"), [(12.0, 0.0), (22.0, 0.0), (22.0, -15.0), (16.0, 3.0)]
)
def test_a_place_that_turns_out_to_be_taken_is_given_up_in_time(speed, beyond):
    x = Car(speed).run(0.5).latch.ready.stop.place.position[0] + beyond
    car = Car(speed, (x, -10.25, 0.0, 4.5)).run(0.5)
    car.latch.trigger()
    while car.state.speed:
        car.step()
        dx, dy = abs(car.state.pose.x - x), abs(car.state.pose.y + 10.25)
        assert max(dx - 4.65, dy - 1.85 - 2.4 * abs(math.sin(car.state.pose.yaw))) > 0.1
        assert car.state.time < 40
