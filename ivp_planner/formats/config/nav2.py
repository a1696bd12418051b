"""A robot profile and settings from a Nav2 params file, with where each value came from.

Nav2 says how a robot may be commanded, never how it responds, so much of the profile is guessed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ivp_planner.errors import InputError
from ivp_planner.formats.config.ros_params import (
    Parameters,
    SourcedValue,
    matches,
    number_in,
    sections,
)
from ivp_planner.formats.text.documents import parse_yaml
from ivp_planner.model.body import Body
from ivp_planner.model.profile import FORMAT_VERSION, GUESSED_DRIFT, MAX_BRAKING_SECONDS, Profile
from ivp_planner.model.settings import ActionSettings, HelmSettings
from ivp_planner.model.validation import validated

# Each is at least as wide as in the profiles of the real robots that we ship.
_GUESSES: dict[str, Any] = {
    "response.delay": (0.0, 0.2),
    "response.lag": (0.005, 0.2),
    "response.speed_gain": (0.75, 1.1),
    "response.turn_gain": (0.75, 1.1),
    "response.speed_offset": 0.01,
    "response.turn_offset": 0.02,
    "response.side_slip": 0.04,
    "response.turn_slip": 0.03,
    "odometry.position_error": 0.015,
    "odometry.heading_error": 0.02,
    **{f"odometry.{key}": value for key, value in GUESSED_DRIFT.items()},
    "odometry.speed_error": 0.08,
    "odometry.turn_rate_error": 0.15,
    "odometry.twist_window": 0.2,
    "odometry.timeout": 0.25,
    "lidar.mount": (0.0, 0.0, 0.0),
    "lidar.upside_down": False,
    "lidar.range_error": 0.02,
    "lidar.narrowest_obstacle": 0.03,
    "lidar.no_return": ("inf",),
    "lidar.too_near": ("inf", "nan", "zero", "short"),
    "lidar.start_clearance": 0.15,
    "lidar.memory": 10.0,
    "lidar.timeout": 0.6,
}
# Nav2's accelerations are the most that it asks for. The proof needs the least that is delivered.
_SURE_BRAKING = {"acceleration": 0.5, "turn_acceleration": 2.0}
_UNSTATED_TURN_RATE = 1.0
_TRUSTED_BEYOND_BODY = 0.8  # m, of a beam without a return

# By a word in the plugin's type: the keys that bound each limit, and Nav2's default for them.
_Keys = dict[str, tuple[str, float | None]]
_CONTROLLERS: dict[str, _Keys] = {
    "dwb": {
        "max_speed": ("max_vel_x", None),
        "max_reverse_speed": ("min_vel_x", 0.0),
        "max_turn_rate": ("max_vel_theta", None),
        "acceleration": ("acc_lim_x decel_lim_x", None),
        "turn_acceleration": ("acc_lim_theta decel_lim_theta", None),
    },
    "mppi": {
        "max_speed": ("vx_max", 0.5),
        "max_reverse_speed": ("vx_min", -0.35),
        "max_turn_rate": ("wz_max", 1.9),
        "acceleration": ("ax_max ax_min", None),
        "turn_acceleration": ("az_max", None),
    },
    "regulatedpurepursuit": {
        "max_speed": ("desired_linear_vel max_linear_vel", 0.5),
        "max_reverse_speed": ("min_linear_vel", None),
        "max_turn_rate": ("rotate_to_heading_angular_vel max_angular_vel min_angular_vel", 1.8),
        "acceleration": ("max_linear_accel max_linear_decel", None),
        "turn_acceleration": ("max_angular_accel max_angular_decel", None),
    },
    "graceful": {
        "max_speed": ("v_linear_max", 0.5),
        "max_turn_rate": ("v_angular_max", 1.0),
        "acceleration": ("deceleration_max", None),
    },
    "rotationshim": {
        "max_turn_rate": ("rotate_to_heading_angular_vel", None),
        "turn_acceleration": ("max_angular_accel", None),
    },
}
_BACKUP_SPEED = 0.15  # m/s; the behaviour tree sets BackUp's own, and that is not read
_REVERSE_SWITCHES = {"regulatedpurepursuit": "allow_reversing", "graceful": "allow_backward"}
# The smoother's vectors start with x and end with yaw.
_SMOOTHER = {
    "max_speed": ("max_velocity", 0),
    "max_reverse_speed": ("min_velocity", 0),
    "max_turn_rate": ("max_velocity min_velocity", -1),
    "acceleration": ("max_accel max_decel", 0),
    "turn_acceleration": ("max_accel max_decel", -1),
}
_CHECKERS = {
    "goal_checker": ("xy_goal_tolerance", "yaw_goal_tolerance"),
    "progress_checker": ("required_movement_radius", "movement_time_allowance"),
}


@dataclass(frozen=True)
class Conversion:
    """Attributes:
    findings: by the profile's dotted keys.
    settings: by the names of our node parameters.
    """

    profile: Profile
    findings: dict[str, SourcedValue]
    settings: dict[str, SourcedValue]
    notes: list[str]


def is_params_file(content: dict[str, Any]) -> bool:
    return any(sections(content))


def convert(content: dict[str, Any], path: Path) -> Conversion:
    """Convert a params file's content, as `read_yaml` returns it."""
    try:
        reader = _Reader(content)
        findings = reader.outline() | reader.limits()
        settings = reader.settings()
        reader.note_what_is_left_out()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    findings |= {key: SourcedValue(value, "guess") for key, value in _GUESSES.items()}
    reach = _profile(findings, path).body.outer_radius + _TRUSTED_BEYOND_BODY
    findings["lidar.no_return_range"] = SourcedValue(round(reach, 2), "guess")
    return Conversion(_profile(findings, path), findings, settings, reader.notes)


def _profile(findings: dict[str, SourcedValue], path: Path) -> Profile:
    values: dict[str, Any] = {"version": FORMAT_VERSION}
    for key, finding in findings.items():
        section, _, name = key.rpartition(".")
        (values.setdefault(section, {}) if section else values)[name] = finding.value
    return validated(Profile, values, f"{path}: as a profile")


class _Reader:
    def __init__(self, content: dict[str, Any]) -> None:
        self._sections = list(sections(content))
        self.notes: list[str] = []
        spaces = {name[:-1] for name, _ in self._sections if name[-1:] == ("controller_server",)}
        if not spaces:
            raise InputError("not a Nav2 params file: it has no controller_server")
        named = {space for space in spaces if not {"*", "**"} & set(space)}
        if len(named) > 1:
            listed = ", ".join(sorted("/" + "/".join(space) for space in named))
            raise InputError(f"has several robots ({listed:.100}); give a file with one")
        self._namespace = min(named or spaces)
        self._server = self._node("controller_server")
        self._smoother = self._node("velocity_smoother")
        self._costmaps = [self._node(name, name) for name in ("local_costmap", "global_costmap")]

    def _node(self, *name: str) -> Parameters:
        values: dict[str, Any] = {}
        for pattern, parameters in self._sections:
            if matches(pattern, (*self._namespace, *name)):
                values |= parameters
        return Parameters(name[-1], values)

    def _plugin(self, node: Parameters, kind: str, usual: str) -> Parameters:
        """Return the plugin that Nav2's behaviour trees ask for, or else the first."""
        listed = node.values.get(f"{kind}_plugins") or node.values.get(f"{kind}_plugin") or usual
        names = [str(name) for name in (listed if isinstance(listed, list) else [listed])]
        chosen = next((name for name in names if name.lower() == usual.lower()), names[0])
        if len(names) > 1:
            self.notes.append(f"of {len(names)} {kind}_plugins, only {chosen} is read")
        plugin = node.plugin(chosen)
        if not plugin.values and kind == "controller":
            raise InputError(f"{plugin.name}: missing, so the controller's limits are unknown")
        if not plugin.values:
            self.notes.append(f"{plugin.name} is not in the file, so nothing is read from it")
        return plugin

    def outline(self) -> dict[str, SourcedValue]:
        for costmap in self._costmaps:
            corners, radius = _corners(costmap), costmap.number("robot_radius")
            given = costmap.number("footprint_padding")
            padding = max(0.0, given.value) if given else 0.01
            padded = f", padded by {padding:g}"
            if corners:
                grown = [(_padded(x, padding), _padded(y, padding)) for x, y in corners]
                if max(abs(value) for corner in grown for value in corner) > 1e6:
                    raise InputError(f"{costmap.name}.footprint: far too large for a robot")
                hull = Body(grown + corners).vertices.tolist()
                return {
                    "footprint": SourcedValue(hull, "read", f"{costmap.name}.footprint{padded}")
                }
            if radius:
                size = round(radius.value + padding, 9)
                return {"robot_radius": SourcedValue(size, "read", radius.source + padded)}
        raise InputError("neither costmap has a footprint or a robot_radius")

    def limits(self) -> dict[str, SourcedValue]:
        """Return the least of what the controller and the smoother allow."""
        controllers = self._controllers()
        bounds: dict[str, list[SourcedValue]] = {limit: [] for limit in _SMOOTHER}
        for kind, controller in controllers:
            for limit, finding in _bounds(kind, controller):
                bounds[limit].append(finding)
        for limit, (keys, index) in _SMOOTHER.items():
            given = (self._smoother.component(key, index) for key in keys.split())
            bounds[limit] += filter(None, given)
        if not bounds["max_speed"]:
            raise InputError(f"no top speed in {controllers[-1][1].name} or velocity_smoother")
        if (slowest := min(bounds["max_speed"])).value <= 0:
            raise InputError(f"{slowest.source}: expected a speed above 0")
        # Reversing is as fast as going forwards at most, and a positive least speed forbids it.
        bounds["max_reverse_speed"] = [
            each._replace(value=min(each.value, 0.0)) for each in bounds["max_reverse_speed"]
        ] + bounds["max_speed"]
        bounds["max_turn_rate"] = bounds["max_turn_rate"] or [
            SourcedValue(_UNSTATED_TURN_RATE, "guess")
        ]
        limits = {
            limit: _least([each for each in found if each.value or limit not in _SURE_BRAKING])
            for limit, found in bounds.items()
        }
        if not limits["max_reverse_speed"].value and (backup := self._backup()):
            limits["max_reverse_speed"] = _least([backup, limits["max_speed"]])
        for limit, sure in _SURE_BRAKING.items():
            if (allowed := limits[limit]).value > sure:
                asked = f"{allowed.source} allows {allowed.value:g}" if allowed.source else ""
                limits[limit] = SourcedValue(sure, "guess", asked)
        for limit in ("max_speed", "max_reverse_speed", "max_turn_rate"):
            braking = limits["turn_acceleration" if "turn" in limit else "acceleration"].value
            if limits[limit].value > (most := round(0.9 * MAX_BRAKING_SECONDS * braking, 9)):
                source = f"{limits[limit].source}, lowered to stop in time"
                limits[limit] = limits[limit]._replace(value=most, source=source)
        if radius := self._turning_radius(controllers[-1][1]):
            limits["min_turning_radius"] = radius
        return {f"limits.{limit}": finding for limit, finding in limits.items()}

    def _backup(self) -> SourcedValue | None:
        """Return a slow reverse, if Nav2 may back up although its controller may not."""
        for name, key in (("behavior_server", "behavior"), ("recoveries_server", "recovery")):
            server = self._node(name)
            listed = server.values.get(f"{key}_plugins", ["backup"] if server.values else [])
            for each in map(str, listed if isinstance(listed, list) else [listed]):
                if (server.plugin(each).text("plugin") or each).lower().endswith("backup"):
                    slow = SourcedValue(_BACKUP_SPEED, "guess", f"{name}.{each}")
                    least = self._smoother.component("min_velocity", 0)
                    # In some bring-ups BackUp's commands pass through the smoother.
                    return _least([slow, least]) if least and least.value < 0 else slow
        return None

    def _controllers(self) -> list[tuple[str, Parameters]]:
        """Return the controller, after its rotation shim if it has one."""
        controller = self._plugin(self._server, "controller", "FollowPath")
        chain = [(controller.text("plugin") or "dwb", controller)]
        if _kind(chain[0][0]) == "rotationshim":
            nested = controller.plugin("primary_controller")
            beside = controller.text("primary_controller"), controller
            chain.append((nested.text("plugin"), nested) if nested.values else beside)
        if not _kind(chain[-1][0]):
            self.notes.append(f"the controller {chain[-1][0]!r:.80} is unknown: check the limits")
        return [(_kind(plugin), node) for plugin, node in chain]

    def _turning_radius(self, controller: Parameters) -> SourcedValue | None:
        model = controller.text("motion_model")
        own = controller.plugin(model)
        if "ackermann" in (model + own.text("plugin")).lower():
            given = own.number("min_turning_r")
            older = controller.plugin("AckermannConstraints").number("min_turning_r")
            return given or older or SourcedValue(0.2, "default", f"{own.name}.min_turning_r")
        if controller.switch("use_rotate_to_heading") is False:
            planner = self._plugin(self._node("planner_server"), "planner", "GridBased")
            if radius := planner.number("minimum_turning_radius"):
                return radius
            self.notes.append("if the robot cannot turn on the spot, set limits.min_turning_radius")
        return controller.number("min_turning_radius")

    def settings(self) -> dict[str, SourcedValue]:
        numbers = {"controller_frequency": self._server.number("controller_frequency")}
        for kind, keys in _CHECKERS.items():
            checker = self._plugin(self._server, kind, kind)
            numbers |= {key: checker.number(key) for key in keys}
        follower = self._node("waypoint_follower")
        pause = follower.plugin(
            follower.text("waypoint_task_executor_plugin") or "wait_at_waypoint"
        )
        numbers["waypoint_pause_duration"] = pause.number("waypoint_pause_duration")
        numbers["max_rotational_vel"] = self._node("behavior_server").number("max_rotational_vel")
        settings = {key: self._in_range(key, found) for key, found in numbers.items() if found}
        if (stops := follower.switch(key := "stop_on_failure")) is not None:
            settings[key] = SourcedValue(stops, "read", f"{follower.name}.{key}")
        if topics := self._filter_topics():
            settings["filter_info_topics"] = SourcedValue(topics, "read", "the costmaps' filters")
        if frame := self._costmaps[0].text("robot_base_frame"):
            settings["robot_base_frame"] = SourcedValue(
                frame, "read", "local_costmap.robot_base_frame"
            )
        # The last node on the way to the base decides what the base is sent.
        key = "enable_stamped_cmd_vel"
        for node in (self._node("collision_monitor"), self._smoother, self._server):
            if (stamped := node.switch(key)) is not None:
                return settings | {key: SourcedValue(stamped, "read", f"{node.name}.{key}")}
        return settings

    def _filter_topics(self) -> str:
        topics = set()
        for costmap in self._costmaps:
            for key in costmap.values:
                if key.endswith(".filter_info_topic"):
                    plugin = costmap.plugin(key.rpartition(".")[0])
                    if plugin.text("enabled").lower() not in ("false", "n"):
                        topics.add(costmap.text(key).removeprefix("<robot_namespace>/"))
        return " ".join(sorted(topics))

    def _in_range(self, key: str, found: SourcedValue) -> SourcedValue:
        rules = (HelmSettings.model_fields | ActionSettings.model_fields)[key].metadata
        least = next(rule.ge for rule in rules if hasattr(rule, "ge"))
        most = next(rule.le for rule in rules if hasattr(rule, "le"))
        value = float(min(max(found.value, least), most))
        if value != found.value:
            self.notes.append(f"{key} {found.value:g} is out of range; {value:g} is used")
        return found._replace(value=value)

    def note_what_is_left_out(self) -> None:
        costmap = self._costmaps[0].values
        scans = {
            str(topic)
            for key, topic in costmap.items()
            if key.endswith(".topic")
            and costmap.get(key.removesuffix("topic") + "data_type", "LaserScan") == "LaserScan"
        }
        odom = self._server.text("odom_topic") or self._smoother.text("odom_topic")
        monitor = self._node("collision_monitor")
        topics = [("odom", odom), ("cmd_vel", monitor.text("cmd_vel_out_topic"))]
        for ours, theirs in [*topics, *(("scan", topic) for topic in sorted(scans))]:
            name = theirs.removeprefix("<robot_namespace>/")
            if name.lstrip("/") not in ("", ours):
                self.notes.append(f"Nav2 uses the topic {name}: remap with -r {ours}:={name}")
        if "polygons" in monitor.values:
            self.notes.append("the collision monitor's zones are not applied")
        every = (value for each in self._costmaps for value in each.values.values())
        if any(str(value).endswith("BinaryFilter") for value in every):
            self.notes.append("the costmap's binary filter is not applied")


def _kind(plugin: str) -> str:
    return next((kind for kind in _CONTROLLERS if kind in plugin.lower()), "")


def _bounds(kind: str, controller: Parameters) -> Iterator[tuple[str, SourcedValue]]:
    # Other controllers, such as TEB, borrow these names.
    for keys in [_CONTROLLERS[kind]] if kind else _CONTROLLERS.values():
        for limit, (names, default) in keys.items():
            given = list(filter(None, map(controller.number, names.split())))
            if not given and kind and default is not None:
                given = [SourcedValue(default, "default", f"{controller.name}.{names.split()[0]}")]
            yield from ((limit, finding) for finding in given)
    if not kind and "min_vel_x" not in controller.values:
        yield "max_reverse_speed", SourcedValue(0.0, "guess")
    if (switch := _REVERSE_SWITCHES.get(kind)) and not controller.switch(switch):
        origin: Literal["read", "default"] = "read" if switch in controller.values else "default"
        yield "max_reverse_speed", SourcedValue(0.0, origin, f"{controller.name}.{switch}")


def _least(bounds: list[SourcedValue]) -> SourcedValue:
    sizes = (each._replace(value=abs(each.value)) for each in bounds)
    return min(sizes, key=lambda each: each.value, default=SourcedValue(math.inf, "guess"))


def _corners(costmap: Parameters) -> list[tuple[float, float]]:
    where, given = f"{costmap.name}.footprint", costmap.values.get("footprint", [])
    if isinstance(given, str):
        given = parse_yaml("corners: " + " ".join(given.split()), where)["corners"] or []
    pairs = isinstance(given, list) and all(isinstance(c, list) and len(c) == 2 for c in given)
    if not pairs or len(given) in (1, 2):
        raise InputError(f"{where}: expected three or more corners, as '[[x, y], ...]'")
    return [(number_in(x, where), number_in(y, where)) for x, y in given]


def _padded(coordinate: float, padding: float) -> float:
    return round(coordinate + math.copysign(padding, coordinate), 9) if coordinate else 0.0
