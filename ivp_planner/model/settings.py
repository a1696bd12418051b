"""Settings that belong to a task, not to a robot. Nodes declare them as parameters."""

from pydantic import Field

from ivp_planner.model.validation import Number, Record


class LoopSettings(Record):
    controller_frequency: Number = Field(
        default=20.0, ge=5, le=100, description="Commands, plans and decisions per second."
    )

    @property
    def period(self) -> float:
        return 1 / self.controller_frequency


_TOPICS = r"^\s*(/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*(\s+|$))*$"


class SensorSettings(Record):
    scan_topics: str = Field(
        default="", pattern=_TOPICS, description="LaserScan topics that must all report, by spaces."
    )
    points_topics: str = Field(
        default="", pattern=_TOPICS, description="The same for PointCloud2 topics."
    )
    estimate_clock_offset: bool = Field(
        default=False, description="The sensors share a clock that differs from this computer's."
    )


class MapSettings(Record):
    map_frame_is_odom: bool = Field(
        default=False, description="Take the map's frame to coincide with odometry's, without tf."
    )
    filter_info_topics: str = Field(
        default="costmap_filter_info keepout_costmap_filter_info speed_costmap_filter_info",
        pattern=_TOPICS,
        description="Where Nav2's keep-out and speed masks are announced, by spaces.",
    )
    keepout_required: bool = Field(
        default=False, description="Stand until a keep-out mask has arrived."
    )


class ActionSettings(Record):
    serve_nav2_actions: bool = Field(
        default=True, description="Offer Nav2's actions and services, where nav2_msgs is installed."
    )
    stop_on_failure: bool = Field(
        default=False, description="follow_waypoints ends at the first waypoint that it misses."
    )
    waypoint_pause_duration: Number = Field(
        default=200.0, ge=0, le=86.4e6, description="How long it stays at each waypoint (ms)."
    )
    max_rotational_vel: Number = Field(
        default=1.0, ge=0.05, le=100, description="The most turn rate of spin (rad/s)."
    )


class HelmSettings(LoopSettings):
    xy_goal_tolerance: Number = Field(
        default=0.25, ge=0.02, le=10, description="How near the goal counts as there (m)."
    )
    yaw_goal_tolerance: Number = Field(
        default=0.25, ge=0.02, le=7, description="How near the goal's heading counts (rad)."
    )
    required_movement_radius: Number = Field(
        default=0.5, ge=0.01, le=100, description="Moving this far counts as progress (m)."
    )
    movement_time_allowance: Number = Field(
        default=15.0, ge=1, le=86400, description="The goal fails after this long without (s)."
    )
    comfort_distance: Number = Field(
        default=0.6, ge=0, le=10, description="The gap to leave to people, where there is room (m)."
    )
    patience: Number = Field(
        default=60.0, ge=0, le=86400, description="How long to wait for a way to clear (s)."
    )
