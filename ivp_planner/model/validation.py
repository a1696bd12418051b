"""Strict records, and one-line errors for them."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from ivp_planner.errors import InputError
from ivp_planner.model.names import did_you_mean, either_spelling
from ivp_planner.model.pose import MAX_COORDINATE


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


Number = Annotated[float, BeforeValidator(_not_a_truth_value)]
lower_case = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)


def known_version(what: str, latest: int) -> Callable[[int], int]:
    def check(version: int) -> int:
        if not 1 <= version <= latest:
            formats = f"formats 1 to {latest}" if latest > 1 else "format 1"
            raise ValueError(f"this release reads {what} {formats}")
        return version

    return check


class Record(BaseModel):
    """Immutable, finite, and without unknown keys: a misspelt limit must not be ignored.

    Attributes:
        spellings: the key that files should use for a field. The field's own name is read too.
    """

    spellings: ClassVar[dict[str, str]] = {}

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def respelt(cls, values: dict[str, Any]) -> dict[str, Any]:
        """Return the values under the fields' own names."""
        for name, key in cls.spellings.items():
            if key in values:
                values = dict(values)
                values[name] = either_spelling(key, values.pop(key), values.get(name))
        return values

    @model_validator(mode="before")
    @classmethod
    def _without_empty_sections(cls, values: Any) -> Any:
        """A section whose lines are all commented out is read as None."""
        if not isinstance(values, dict):
            return values
        values = cls.respelt(values)
        if not any(value is None for value in values.values()):
            return values
        optional = {name for name, field in cls.model_fields.items() if field.default_factory}
        return {
            key: value for key, value in values.items() if value is not None or key not in optional
        }


_Record = TypeVar("_Record", bound=Record)

# pydantic says these in Python's words, such as "tuple", which no file has.
_SHAPES = {
    **dict.fromkeys(("tuple_type", "list_type"), "expected a list"),
    **dict.fromkeys(("dict_type", "model_type"), "expected keys with values"),
    "too_short": "expected {min_length} or more entries",
    "too_long": "expected {max_length} or fewer entries",
}


def validated(kind: type[_Record], values: dict[str, Any], source: object) -> _Record:
    """Build a record, or raise an error that names the source, the key and the cause."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the misspelling is the cause.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        owner, (*path, last) = _owner(kind, first["loc"]), first["loc"] or ("",)
        spellings = getattr(owner, "spellings", {})
        key = ".".join(map(str, [*path, spellings.get(last, last)]))
        cause = first["msg"].removeprefix("Value error, ")
        cause = cause[0].lower() + cause[1:]
        if shape := _SHAPES.get(first["type"]):
            cause = shape.format_map(first.get("ctx", {}))
        if first["type"] == "extra_forbidden":
            keys = [spellings.get(name, name) for name in getattr(owner, "model_fields", ())]
            cause = "unknown key" + did_you_mean(last, keys)
        elif first["type"] == "missing":
            cause = "missing"
        elif not isinstance(first["input"], dict):
            cause += f" (got {first['input']!r:.60})"
        raise InputError(f"{source}: {key}: {cause}" if key else f"{source}: {cause}") from None


def _owner(kind: Any, location: tuple[int | str, ...]) -> Any:
    """Return the kind of record that has the last key of a location."""
    for section in location[:-1]:
        if field := getattr(kind, "model_fields", {}).get(section):
            kind = field.annotation
        # A section may be optional, or a list.
        while inner := get_args(kind):
            kind = inner[0]
    return kind


Coordinate = Annotated[Number, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Point = tuple[Coordinate, Coordinate]
Length = Annotated[Number, Field(gt=0, le=1e7)]
Extent = Annotated[Number, Field(ge=0, le=1e7)]
Repeat = Annotated[Annotated[int, Field(ge=0)] | Literal["forever"], lower_case]
Priority = Annotated[Number, Field(ge=0, le=1e6)]
