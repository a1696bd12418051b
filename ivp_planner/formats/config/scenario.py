"""Emergency-stop scenarios in YAML. A file gives only what differs from the default."""

from pathlib import Path
from typing import Any

from ivp_planner.emergency_stop.scenario import (
    LandmarkCategory,
    LaneCategory,
    RoadVehicle,
    Rule,
    Scenario,
)
from ivp_planner.errors import InputError
from ivp_planner.formats.config.installed import config_directory
from ivp_planner.formats.text.documents import read_yaml
from ivp_planner.model.validation import validated


def read_scenario(
    path: Path | None = None, decay: float | None = None, side: str | None = None
) -> Scenario:
    default = config_directory() / "emergency_stop_scenario.yaml"
    values, source = read_yaml(default), path or default
    if path is not None:
        own = read_yaml(path)
        if not isinstance(rules := own.pop("rules", None) or [], list):
            raise InputError(f"{path}: rules: expected a list")
        for each in values, own:  # or the two spellings of a key would both be kept
            if isinstance(each.get("vehicle"), dict):
                try:
                    each["vehicle"] = RoadVehicle.respelt(each["vehicle"])
                except InputError as error:
                    raise InputError(f"{path}: vehicle: {error}") from None
        values = _merged(values, own) | {"rules": rules + values["rules"]}
    # One by one, so that an error can name the entry and suggest its keys.
    for section, kind in (("lanes", LaneCategory), ("landmarks", LandmarkCategory)):
        if isinstance(values[section], dict):
            values[section] = {
                name: validated(kind, entry, f"{source}: {section}: {name}")
                for name, entry in values[section].items()
            }
    values["rules"] = [
        validated(Rule, rule, f"{source}: rule {count}")
        for count, rule in enumerate(values["rules"], 1)
    ]
    scenario = validated(Scenario, values, source)
    options: dict[str, Any] = {"driving_side": side} if side else {}
    if decay is not None:
        options |= {"decay": decay, "indoor": dict(scenario.indoor) | {"decay": decay}}
    return validated(Scenario, dict(scenario) | options, "option") if options else scenario


def _merged(default: Any, own: Any) -> Any:
    if not (isinstance(default, dict) and isinstance(own, dict)):
        return own
    return default | {key: _merged(default.get(key), value) for key, value in own.items()}
