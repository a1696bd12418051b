"""Missions in YAML."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from ivp_planner.errors import InputError
from ivp_planner.formats.config.installed import shipped_or_path
from ivp_planner.formats.maps.chart import ChartSource, read_chart
from ivp_planner.formats.text.documents import read_named
from ivp_planner.helm.mission.definition import MAX_BEHAVIOURS, Choices, Mission, Safety
from ivp_planner.helm.mission.tasks import checked_flags, degrees_in, make_tasks
from ivp_planner.model.contacts import ContactSettings
from ivp_planner.model.maps.geodesy import Datum
from ivp_planner.model.names import as_typed
from ivp_planner.model.validation import Number, Record, known_version, validated
from ivp_planner.model.vehicle import Vehicle

FORMAT_VERSION = 1
_THREE_REPORTS_AT_ANCHOR = 560.0  # s

_Datum = Annotated[
    tuple[Annotated[Number, Field(ge=-90, le=90)], Annotated[Number, Field(ge=-360, le=360)]],
    BeforeValidator(lambda given: (isinstance(given, dict) and degrees_in(given)) or given),
]
_Chart = Annotated[
    ChartSource, BeforeValidator(lambda given: {"file": given} if isinstance(given, str) else given)
]


class MissionFile(Record):
    version: Annotated[int, AfterValidator(known_version("mission", FORMAT_VERSION))]
    frame: str = ""
    datum: _Datum | None = None
    frequency: Number = Field(default=4.0, ge=0.001, le=100)
    vehicle: Vehicle | None = None
    choices: Choices = Field(default_factory=Choices)
    safety: Safety = Field(default_factory=Safety)
    contacts: ContactSettings = Field(default_factory=ContactSettings)
    chart: _Chart | None = None
    flags: dict[str, Any] = Field(default_factory=dict)
    behaviours: list[dict[str, Any]] = Field(min_length=1, max_length=MAX_BEHAVIOURS)


def read_mission(name_or_file: str) -> Mission:
    """Read a shipped mission by name, or any mission by path."""
    path = shipped_or_path(name_or_file, "missions", "mission")
    keys = as_typed(read_named(path), ["frame", "chart"])
    if "behaviours" not in keys and "behaviors" in keys:
        keys["behaviours"] = keys.pop("behaviors")
    given = validated(MissionFile, keys, path)
    datum, contact_settings = given.datum and Datum(*given.datum), given.contacts
    flags = checked_flags(given.flags, None, f"{path}: flags")
    tasks = make_tasks(keys["behaviours"], flags, datum, str(path))
    if given.vehicle and "radius" not in contact_settings.model_fields_set:
        contact_settings = contact_settings.model_copy(update={"radius": given.vehicle.radius})
    if given.vehicle and given.vehicle.drifts:
        kept = max(_THREE_REPORTS_AT_ANCHOR, contact_settings.forget_after)
        update = {"forget_at_rest_after": contact_settings.forget_at_rest_after or kept}
        if "forget_after" not in contact_settings.model_fields_set:
            contact_settings = contact_settings.model_copy(update=update)
    try:
        chart = read_chart(given.chart, path.parent, datum) if given.chart else None
    except InputError as error:
        raise InputError(f"{path}: chart: {error}") from None
    return Mission(
        source=str(path),
        tasks=tasks,
        flags=flags,
        frame=given.frame.strip().lstrip("/"),
        datum=datum,
        frequency=given.frequency,
        vehicle=given.vehicle,
        choices=given.choices,
        safety=given.safety,
        contact_settings=contact_settings,
        chart=chart,
    )
