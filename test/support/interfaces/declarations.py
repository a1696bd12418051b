"""The fields that programs rely on, by package and file. A semicolon ends a line."""

POSE, SECONDS = "geometry_msgs/PoseStamped", "builtin_interfaces/Duration"

TF2_MSGS = {"msg/TFMessage": "geometry_msgs/TransformStamped[] transforms"}
BOND = {
    "msg/Status": "std_msgs/Header header; string id; string instance_id; bool active;"
    "float32 heartbeat_timeout; float32 heartbeat_period"
}


def outcome(first=0, names=""):
    """Return the fields of a result, with error codes that count up from the first."""
    codes = (f"uint16 {name}={first + at};" for at, name in enumerate(names.split()))
    return f"uint16 NONE=0; {''.join(codes)} uint16 error_code; string error_msg"


def nav2_msgs(kilted):
    """Return Kilted's shapes, or else Jazzy's."""
    goals = "nav_msgs/Goals" if kilted else f"{POSE}[]"
    statuses = "WaypointStatus[] waypoint_statuses" * kilted
    unchecked = "bool disable_collision_checks" * kilted
    navigator = "UNKNOWN FAILED_TO_LOAD_BEHAVIOR_TREE TF_ERROR TIMEOUT" * kilted
    progress = (
        f"{POSE} current_pose; {SECONDS} navigation_time; {SECONDS} estimated_time_remaining;"
        "int16 number_of_recoveries; float32 distance_remaining"
    )
    query = f"{POSE} start; string planner_id; bool use_start"
    planned = f"nav_msgs/Path path; {SECONDS} planning_time"
    planner = (
        "UNKNOWN INVALID_PLANNER TF_ERROR START_OUTSIDE_MAP GOAL_OUTSIDE_MAP START_OCCUPIED "
        "GOAL_OCCUPIED TIMEOUT NO_VALID_PATH"
    )
    controller = (
        "UNKNOWN INVALID_CONTROLLER TF_ERROR INVALID_PATH PATIENCE_EXCEEDED "
        "FAILED_TO_MAKE_PROGRESS NO_VALID_CONTROL CONTROLLER_TIMED_OUT"
    )
    smoother = (
        "UNKNOWN INVALID_SMOOTHER TIMEOUT SMOOTHED_PATH_IN_COLLISION FAILED_TO_SMOOTH_PATH "
        "INVALID_PATH"
    )
    follower = (
        "UNKNOWN TASK_EXECUTOR_FAILED" + " NO_VALID_WAYPOINTS STOP_ON_MISSED_WAYPOINT" * kilted
    )
    missed = "WaypointStatus" if kilted else "MissedWaypoint"
    timed, total = f"{SECONDS} time_allowance; {unchecked}", f"{SECONDS} total_elapsed_time"
    straight, behaviour = (
        f"geometry_msgs/Point target; float32 speed; {timed}",
        "UNKNOWN TIMEOUT TF_ERROR",
    )
    actions = {
        "NavigateToPose": (
            f"{POSE} pose; string behavior_tree",
            outcome(9000, navigator),
            progress,
        ),
        "NavigateThroughPoses": (
            f"{goals} poses; string behavior_tree",
            f"{outcome(9100, navigator)}; {statuses}",
            f"{progress}; int16 number_of_poses_remaining; {statuses}",
        ),
        "FollowWaypoints": (
            f"uint32 number_of_loops; uint32 goal_index; {POSE}[] poses",
            f"{missed}[] missed_waypoints; {outcome(600, follower)}",
            "uint32 current_waypoint",
        ),
        "FollowPath": (
            "nav_msgs/Path path; string controller_id",
            outcome(100, controller),
            "float32 distance_to_goal; float32 speed",
        ),
        "ComputePathToPose": (f"{POSE} goal; {query}", f"{planned}; {outcome(200, planner)}", ""),
        "ComputePathThroughPoses": (
            f"{goals} goals; {query}",
            f"{planned}; {outcome(300, planner + ' NO_VIAPOINTS_GIVEN')}",
            "",
        ),
        "SmoothPath": (
            "nav_msgs/Path path; bool check_for_collisions",
            f"nav_msgs/Path path; {SECONDS} smoothing_duration; bool was_completed;"
            f"{outcome(500, smoother)}",
            "",
        ),
        "Spin": (
            f"float32 target_yaw; {timed}",
            f"{total}; {outcome(700, behaviour + ' COLLISION_AHEAD')}",
            "float32 angular_distance_traveled",
        ),
        "BackUp": (
            straight,
            f"{total}; {outcome(710, behaviour + ' INVALID_INPUT COLLISION_AHEAD')}",
            "float32 distance_traveled",
        ),
        "DriveOnHeading": (
            straight,
            f"{total}; {outcome(720, behaviour + ' COLLISION_AHEAD INVALID_INPUT')}",
            "float32 distance_traveled",
        ),
        "Wait": (
            f"{SECONDS} time",
            f"{total}; {outcome(740, 'UNKNOWN TIMEOUT' * kilted)}",
            f"{SECONDS} time_left",
        ),
    }
    header, time = "std_msgs/Header header", "builtin_interfaces/Time"
    files = {f"action/{name}": ";---;".join(parts) for name, parts in actions.items()} | {
        "msg/SpeedLimit": f"{header}; bool percentage; float64 speed_limit",
        "msg/CostmapFilterInfo": f"{header}; uint8 type; string filter_mask_topic; float32 base;"
        "float32 multiplier",
        "msg/CostmapMetaData": f"{time} map_load_time; {time} update_time; string layer;"
        "float32 resolution; uint32 size_x; uint32 size_y; geometry_msgs/Pose origin",
        "msg/Costmap": f"{header}; CostmapMetaData metadata; uint8[] data",
        "srv/GetCostmap": "CostmapMetaData specs; ---; Costmap map",
        "srv/ClearEntireCostmap": "---",
        "srv/ClearCostmapAroundRobot": "float32 reset_distance; ---",
        "srv/ClearCostmapExceptRegion": "float32 reset_distance; ---",
    }
    if kilted:
        return files | {
            "msg/WaypointStatus": f"uint8 waypoint_status; uint32 waypoint_index;"
            f"{POSE} waypoint_pose; uint16 error_code; string error_msg"
        }
    return files | {
        "msg/MissedWaypoint": f"uint32 index; {POSE} goal; uint16 error_code",
        "srv/ClearCostmapAroundPose": f"{POSE} pose; float64 reset_distance; ---",
    }
