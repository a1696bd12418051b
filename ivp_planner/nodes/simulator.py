"""The simulator node: plays a robot in real time. With use_sim_time it also publishes /clock."""

import math
import time
from typing import Any

from geometry_msgs.msg import (
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
    Twist,
    TwistStamped,
)
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.clock import Clock, ClockType
from rosgraph_msgs import msg as rosgraph
from sensor_msgs.msg import JointState, LaserScan
from std_msgs.msg import String

from ivp_planner.errors import InputError
from ivp_planner.formats.config.mission import read_mission
from ivp_planner.formats.maps.occupancy import read_map
from ivp_planner.formats.maps.world import read_world
from ivp_planner.formats.text.files import user_path
from ivp_planner.helm.mission.definition import Mission
from ivp_planner.model.contacts import MAX_CONTACTS
from ivp_planner.model.maps.world import SeaNoise, World
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.nodes.messages.contacts import contact_message
from ivp_planner.nodes.messages.geometry import fill_pose, header_message, pose_message
from ivp_planner.nodes.messages.planning import decision_from
from ivp_planner.nodes.messages.qos import LATCHED, STATIC_TF
from ivp_planner.nodes.messages.sensors import grid_message, odometry_message, scan_message
from ivp_planner.nodes.runtime.diagnostics import ERROR, OK
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import SimulatorParameters
from ivp_planner.nodes.runtime.transforms import TFMessage
from ivp_planner.numerics.jit import announce_compiling
from ivp_planner.sim.robot import SimulatedRobot
from ivp_planner.sim.run_monitor import RunMonitor
from ivp_planner.sim.sea_sensors import SeaSensors
from ivp_planner.sim.vessel import SimulatedVessel
from ivp_planner.sim.worlds import clutter, load_world, with_walkers

MAP_FRAME, ODOM_FRAME, LIDAR_FRAME = "map", "odom", "lidar"
_CLOCK_SECONDS, _VESSEL_ODOM_SECONDS, _CONTACT_SECONDS = 0.004, 0.04, 0.2
_AMCL_SECONDS = 0.5


class SimulatorNode(ManagedNode[SimulatorParameters]):
    """Attributes:
    robot: a robot with a lidar or, given only a mission, a vehicle with an autopilot.
    monitor: follows the run from the goal, or the first decision, on.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("simulator", SimulatorParameters, **options)

    def configure(self, settings: SimulatorParameters) -> None:
        self._settings, self._own_clock = settings, self.get_parameter("use_sim_time").value
        self._began = time.monotonic()
        self._tf = self.advertise(TFMessage, "tf", 10) if TFMessage else None
        self.robot: SimulatedRobot | SimulatedVessel
        with announce_compiling(self.get_logger().info):
            if settings.robot or not settings.mission:
                self._play_robot(settings.profile())
            else:
                self._play_vessel(read_mission(settings.mission))
        self.robot.state, self.robot.began = self.robot.state._replace(time=self._time()), math.inf
        self.monitor = RunMonitor(self.world, self.robot.body)
        self._status, self._due = "", [-math.inf] * 3
        self._odom = self.advertise(Odometry, "odom", 10)
        self._contacts = self.advertise(Odometry, "contacts", MAX_CONTACTS)
        self._sizes = self.advertise(JointState, "contact_sizes", 1)
        at_sea = isinstance(self.robot, SimulatedVessel)
        self._sea = SeaSensors(self.world.noise if at_sea else SeaNoise(), settings.seed)
        self._goal = self.advertise(PoseStamped, "goal_pose", 1)
        self._clock_out = self.advertise(rosgraph.Clock, "/clock", 1) if self._own_clock else None
        by_goal = self.world.goal and isinstance(self.robot, SimulatedRobot)
        status = "goal_status" if by_goal else "mission_status"
        self.listen(String, status, self._on_status, LATCHED)
        period = _CLOCK_SECONDS if self._own_clock else min(self._periods)
        timer = self.create_timer(period, self._step, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.resources.callback(self.destroy_timer, timer)

    def _play_robot(self, profile: Profile) -> None:
        settings, sensors = self._settings, profile.simulation
        known_map = read_map(user_path(settings.map)) if settings.map else None
        self.world = (
            load_world(user_path(settings.world), profile, known_map)
            if settings.world
            else with_walkers(clutter(profile, settings.seed), profile, settings.seed)
        )
        self.robot = robot = SimulatedRobot(profile, self.world, settings.seed)
        robot.scan()
        self._periods = 1 / sensors.odom_rate, 1 / sensors.scan_rate, _CONTACT_SECONDS
        self._scan = self.advertise(LaserScan, "scan", 10)
        map_frame = MAP_FRAME if settings.simulate_amcl else ODOM_FRAME
        if settings.simulate_amcl:
            self._play_amcl()
        if known_map:
            grid = grid_message(known_map, header_message(self._time(), map_frame))
            self.advertise(OccupancyGrid, "map", LATCHED).publish(grid)
        if TFMessage:
            lidar = profile.lidar
            mount = self._transform(settings.robot_base_frame, LIDAR_FRAME, Pose(*lidar.mount))
            if lidar.upside_down:
                turn = mount.transforms[0].transform.rotation
                turn.x, turn.y, turn.z, turn.w = turn.w, turn.z, 0.0, 0.0
            if settings.simulate_amcl:
                mount.transforms += self._transform(MAP_FRAME, ODOM_FRAME, Pose()).transforms
            self.advertise(TFMessage, "tf_static", STATIC_TF).publish(mount)

        def on_command(message: Any) -> None:
            twist = getattr(message, "twist", message)
            robot.command(self._time(), twist.linear.x, twist.angular.z)

        kind = TwistStamped if settings.enable_stamped_cmd_vel else Twist
        self.listen(kind, "cmd_vel", on_command, 10)

    def _play_amcl(self) -> None:
        """Answer what Nav2's clients wait for. The pose is the true one, whatever they suggest."""
        poses = self.advertise(PoseWithCovarianceStamped, "amcl_pose", LATCHED)

        def publish() -> None:
            message = PoseWithCovarianceStamped(header=header_message(self._time(), MAP_FRAME))
            fill_pose(
                message.pose.pose.position, message.pose.pose.orientation, self.robot.state.pose
            )
            poses.publish(message)

        def on_get_state(_: Any, response: Any) -> Any:
            response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
            return response

        self.every(_AMCL_SECONDS, publish)
        self.serve(GetState, "amcl/get_state", on_get_state)

    def _play_vessel(self, mission: Mission) -> None:
        if mission.vehicle is None:
            raise InputError(f"{mission.source}: vehicle: missing; or give a robot")
        file = self._settings.world
        self.world = read_world(user_path(file)) if file else World("open water", Pose(), None)
        self.robot = vessel = SimulatedVessel(mission.vehicle, self.world, mission.chart)
        self._periods = _VESSEL_ODOM_SECONDS, math.inf, _CONTACT_SECONDS

        def on_decision(message: JointState) -> None:
            decision = decision_from(message)
            if decision or vessel.began < math.inf:
                vessel.began = min(vessel.began, self._time())
                vessel.order(self._time(), decision)

        self.listen(JointState, "helm_decision", on_decision, 10)

    def _time(self) -> float:
        return time.monotonic() - self._began if self._own_clock else self.now()

    def _on_status(self, message: String) -> None:
        self._status = message.data

    def _step(self) -> None:
        if not self.active:
            return
        now, robot, base_frame = self._time(), self.robot, self._settings.robot_base_frame
        if isinstance(robot, SimulatedVessel) and robot.began == math.inf:
            robot.state = robot.state._replace(time=now)  # it may start at speed
        robot.advance(now)
        if self._clock_out:
            self._clock_out.publish(rosgraph.Clock(clock=header_message(now).stamp))
        scan_due = self._is_due(1, now)
        if self._is_due(0, now) or scan_due:
            sensed = self._sea.odometry(robot.state)
            self._odom.publish(odometry_message(sensed, ODOM_FRAME, base_frame))
            if self._tf:
                self._tf.publish(self._transform(ODOM_FRAME, base_frame, sensed.pose))
        if scan_due and isinstance(robot, SimulatedRobot):
            self._scan.publish(scan_message(robot.scan(), LIDAR_FRAME))
        if self._is_due(2, now):
            self._report_contacts(now)
        if robot.began < math.inf:
            state, _, reason = self._status.partition(": ")
            self.monitor.observe(robot.state, robot.clearance, state, reason)
        elif self._status and isinstance(
            robot, SimulatedRobot
        ):  # the helm speaks only once it is active
            self._begin(now)
        touching = robot.clearance <= 0
        self.diagnostics.values = {"least_clearance": f"{robot.clearance:.3f}"}
        if (
            self.diagnostics.report(*((ERROR, "collided") if touching else (OK, "running")))
            and touching
        ):
            self.get_logger().error("the robot touched an obstacle")

    def _report_contacts(self, now: float) -> None:
        reports = self._sea.reports(self.world.contacts(max(0.0, now - self.robot.began)), now)
        if reports:
            names, radii = [each.name for each in reports], [each.radius for each in reports]
            self._sizes.publish(JointState(name=names, position=radii))
        for contact in reports:
            self._contacts.publish(contact_message(contact, ODOM_FRAME))

    def _is_due(self, sensor: int, now: float) -> bool:
        if self._periods[sensor] == math.inf or now < self._due[sensor] - _CLOCK_SECONDS / 2:
            return False
        self._due[sensor] = max(self._due[sensor] + self._periods[sensor], now)
        return True

    def _begin(self, now: float) -> None:
        goal = self.world.goal_pose if self._settings.send_goal else None
        if goal is None:
            self.robot.began = now
        elif self._goal.get_subscription_count():
            self._goal.publish(pose_message(header_message(now, ODOM_FRAME), goal))
            self.robot.began, self._status = now, ""

    def _transform(self, parent: str, child: str, pose: Pose) -> Any:
        header = header_message(self.robot.state.time, parent)
        stamped = TransformStamped(header=header, child_frame_id=child)
        fill_pose(stamped.transform.translation, stamped.transform.rotation, pose)
        return TFMessage(transforms=[stamped])
