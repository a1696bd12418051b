"""Read the kinematics of a URDF. Meshes, inertia and simulator tags are passed over."""

import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from ivp_planner.errors import InputError
from ivp_planner.formats.text import xacro
from ivp_planner.formats.text.files import read_text
from ivp_planner.formats.text.xml import parse_xml
from ivp_planner.model.kinematic_tree import Joint, JointKind, KinematicTree, Mimic
from ivp_planner.model.names import unknown

__all__ = ["parse_urdf", "read_urdf"]

_MAX_BYTES = 8 * 2**20
_MAX_LINKS = 5000
_MAX_OFFSET = 1e9
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)


def read_urdf(path: str | os.PathLike[str], xacro_args: Sequence[str] = ()) -> KinematicTree:
    """Return the links and joints in a URDF or xacro file, or raise `InputError`.

    Each of `xacro_args` is NAME:=VALUE.
    """
    text = read_text(Path(path), _MAX_BYTES)
    robot = parse_xml(text, path, _MAX_BYTES)
    if xacro.is_xacro(text):
        robot = parse_xml(xacro.expand(text, Path(path), xacro_args, _MAX_BYTES), path, _MAX_BYTES)
    return _tree(robot, path)


def parse_urdf(text: str) -> KinematicTree:
    """Return the links and joints in a text such as `robot_description`, or raise `InputError`."""
    robot = parse_xml(text, "URDF", _MAX_BYTES)
    if xacro.is_xacro(text):  # expanding runs its expressions, which text from a topic must not do
        raise InputError("URDF: this is xacro; expand it first")
    return _tree(robot, "URDF")


def _tree(robot: Element, source: object) -> KinematicTree:
    try:
        if robot.tag != "robot":
            raise InputError(f"not a URDF: the top element is <{robot.tag:.40}>, not <robot>")
        # Direct children only: transmissions and ros2_control have <joint> tags of their own.
        links, joints = robot.findall("link"), robot.findall("joint")
        if max(len(links), len(joints)) > _MAX_LINKS:
            raise InputError(f"more than the limit of {_MAX_LINKS} links or joints")
        return KinematicTree([_text(link, "name") for link in links], map(_joint, joints))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _joint(element: Element) -> Joint:
    name = _text(element, "name")
    try:
        kind = _text(element, "type").lower()
        if kind not in list(JointKind):
            raise InputError(unknown("type", kind, (each.value for each in JointKind)))
        parent, child = (_text(_required(element, tag), "link") for tag in ("parent", "child"))
        fields = _origin(_optional(element, "origin"))
        if kind in (JointKind.REVOLUTE, JointKind.CONTINUOUS, JointKind.PRISMATIC):
            fields |= _motion(element, limited=kind != JointKind.CONTINUOUS)
        return Joint(name, JointKind(kind), parent, child, **fields)
    except InputError as error:
        raise InputError(f"joint {name!r:.80}: {error}") from None


def _origin(origin: Element | None) -> dict[str, Any]:
    if origin is None:
        return {}
    # Passing over a misspelt or newer attribute would put the link in the wrong place.
    for attribute, text in origin.items():
        if attribute not in ("xyz", "rpy") and re.search("[1-9]", text):
            raise InputError(f"<origin> takes xyz and rpy, not {attribute!r:.40}")
    return {name: _numbers(origin, name, (0.0, 0.0, 0.0)) for name in ("xyz", "rpy")}


def _motion(joint: Element, limited: bool) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if (axis := _optional(joint, "axis")) is not None:
        fields["axis"] = _numbers(axis, "xyz", (1.0, 0.0, 0.0))
        if math.hypot(*fields["axis"]) < 1e-9:
            raise InputError("its axis is zero")
    if limited:
        limit = _required(joint, "limit")
        (lower,), (upper,) = (_numbers(limit, end, (0.0,), math.inf) for end in ("lower", "upper"))
        if lower > upper or math.inf in (lower, -upper):
            raise InputError(f"its limits, {lower:g} to {upper:g}, leave it no position")
        fields |= {"lower": lower, "upper": upper}
    if (mimic := _optional(joint, "mimic")) is not None:
        numbers = _numbers(mimic, "multiplier", (1.0,)) + _numbers(mimic, "offset", (0.0,))
        fields["mimic"] = Mimic(_text(mimic, "joint"), *numbers)
    return fields


def _optional(parent: Element, tag: str) -> Element | None:
    found = parent.findall(tag)
    if any(other.attrib != found[0].attrib for other in found):
        raise InputError(f"it has two different <{tag}> elements")
    return found[0] if found else None


def _required(parent: Element, tag: str) -> Element:
    if (element := _optional(parent, tag)) is None:
        raise InputError(f"it has no <{tag}>")
    return element


def _text(element: Element, attribute: str) -> str:
    if not (text := element.get(attribute, "").strip()):
        raise InputError(f"a <{element.tag}> has no {attribute}")
    return text


def _numbers(
    element: Element, attribute: str, default: tuple[float, ...], largest: float = _MAX_OFFSET
) -> tuple[float, ...]:
    text = element.get(attribute, "")
    if not (words := text.replace("\u2212", "-").split()):
        return default
    where = f"<{element.tag}> {attribute}"
    if len(words) != len(default) or not all(map(_NUMBER.fullmatch, words)):
        wanted = "a number" if len(default) == 1 else "three numbers with spaces between"
        hint = ", written with a decimal point and no comma" if "," in text else ""
        raise InputError(f"{where} must be {wanted}{hint}, not {text!r:.60}")
    numbers = tuple(map(float, words))
    if max(map(abs, numbers)) > largest:
        raise InputError(f"{where} is beyond {largest:g}: {text!r:.60}")
    return numbers
