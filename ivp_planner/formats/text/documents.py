"""Read JSON and YAML as people save them, within size and nesting limits."""

import datetime
import json
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import yaml

from ivp_planner.errors import InputError
from ivp_planner.formats.text.files import UNGUESSED, UNREAD, decode, read_bytes
from ivp_planner.model.names import Typed, closest

MAX_JSON_BYTES = 32 * 2**20
MAX_YAML_BYTES = 128 * 2**10
MAX_NESTING = 32
MAX_KEYS = 100

_NOT_TEXT = int, float, datetime.date
_NOT_UTF8 = "text in an unknown code page; save the file as UTF-8"
_ROS_PARAMETERS = re.compile(r"^[^#\n]*ros__parameters", re.MULTILINE | re.IGNORECASE)
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)  # comes along when an example is copied


def _read_document(path: Path, max_bytes: int) -> str:
    """Names must match those on topics and on disk, so here a code page is not guessed."""
    return _FENCE.sub("", decode(read_bytes(path, max_bytes), path, UNGUESSED))


def read_json(path: Path) -> dict[str, Any]:
    """Return a JSON file's top-level object, with keys in lower case."""
    text = _read_document(path, MAX_JSON_BYTES)
    if not text.strip():
        raise InputError(f"{path}: empty")
    if UNREAD in text:
        line = text.count("\n", 0, text.index(UNREAD)) + 1
        raise InputError(f"{path}: line {line}: {_NOT_UTF8}")
    try:
        return _top_level(path, json.loads(text, object_pairs_hook=_mapping))
    except json.JSONDecodeError as error:
        cause, rest = error.msg, text[error.pos : error.pos + 2]
        if rest.startswith(("//", "/*", "#")):
            cause = "it allows no comments"
        elif rest.startswith(("]", "}")) and text[: error.pos].rstrip().endswith(","):
            cause = "it allows no comma after the last item"
        raise InputError(f"{path}: line {error.lineno}: not valid JSON: {cause}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def read_named(path: Path) -> dict[str, Any]:
    return parse_named(_read_document(path, MAX_YAML_BYTES), path)


def parse_named(text: str, path: object) -> dict[str, Any]:
    """As `parse_yaml`, but each mapping is `Typed`, and no key is read as a number."""
    return _parse(text, path, _NamingLoader)


def read_yaml(path: Path) -> dict[str, Any]:
    """Return a YAML file's top-level mapping, with keys in lower case.

    A ROS parameter file is read as ROS reads it: a key may come again, in the same document or in a
    further one. The later value wins, and mappings are merged.
    """
    text = _read_document(path, MAX_YAML_BYTES)
    return parse_yaml(text, path, merging=bool(_ROS_PARAMETERS.search(text)))


def parse_yaml(text: str, path: object, merging: bool = False) -> dict[str, Any]:
    """As `read_yaml`, for text. Errors name `path` as its source."""
    return _parse(text, path, _MergingLoader if merging else _Loader)


def _parse(text: str, path: object, loader: type["_Loader"]) -> dict[str, Any]:
    if len(text) > MAX_YAML_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_YAML_BYTES // 1024} KiB")
    try:
        if loader is not _MergingLoader:
            return _top_level(path, yaml.load(text.expandtabs(4), loader))
        documents = filter(None, yaml.load_all(text.expandtabs(4), _MergingLoader))
        return _merged(pair for each in documents for pair in _top_level(path, each).items())
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "; do not mix tabs and spaces" if "\n\t" in text else ""
        raise InputError(f"{path}: {line}not valid YAML: {error.problem}{hint}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from None


def refuse_misspelt(keys: Iterable[str], known: Collection[str], path: object) -> None:
    """Where notes may stand among the keys, one that is nearly a known key must not pass as one."""
    for count, key in enumerate(keys):
        if count >= MAX_KEYS:
            raise InputError(f"{path}: more than {MAX_KEYS} keys")
        if key not in known and (meant := closest(key[:40], known, 0.7)):
            raise InputError(f"{path}: unknown key {key!r:.60}; did you mean {meant!r}?")


def _top_level(path: object, content: object) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise InputError(f"{path}: {'empty' if content is None else 'expected keys with values'}")
    return content


def _mapping(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        name = str(key).strip().lower()
        if name in mapping:
            raise ValueError(f"key {name!r} appears twice")
        mapping[name] = value
    return mapping


def _merged(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        old = mapping.get(name := str(key).strip().lower())
        if isinstance(old, dict) and isinstance(value, dict):
            value = _merged([*old.items(), *value.items()])
        mapping[name] = old if value is None else value
    return mapping


class _Loader(yaml.SafeLoader):
    """Safe YAML that also refuses repeated keys, deep nesting and aliases, which can explode."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise ValueError("YAML aliases are not supported; write the value out")
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ValueError(f"nested more than {MAX_NESTING} deep")
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_scalar(self, node: Any) -> Any:
        if UNREAD in (text := super().construct_scalar(node)):
            raise ValueError(f"line {node.start_mark.line + 1}: {_NOT_UTF8}")
        return text

    def construct_number(self, node: Any) -> Any:
        """YAML 1.1 reads the bearing 045 as 37, in octal, and 1:30 as 90."""
        text = self.construct_scalar(node)
        if ":" in text:
            return text
        if re.fullmatch(r"[-+]?\d+", text):
            return int(text)
        whole = node.tag.endswith("int")
        return self.construct_yaml_int(node) if whole else self.construct_yaml_float(node)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        return _mapping(self.construct_pairs(node, deep=True))


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)
# YAML 1.1 reads 1e-3 as text; people mean a number.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


class _NamingLoader(_Loader):
    """For files whose keys and values can be names, such as 002320001 or NO."""

    def construct_yaml_map(self, node: Any) -> Any:
        values = [self.construct_object(value, deep=True) for _, value in node.value]
        if not all(isinstance(key, yaml.ScalarNode) for key, _ in node.value):
            raise ValueError(f"line {node.start_mark.line + 1}: a key must be a name")
        keys = [self.construct_scalar(key) for key, _ in node.value]
        mapping = Typed(_mapping(list(zip(keys, values, strict=True))))
        mapping.texts = {}
        for (key, value), (_, typed) in zip(mapping.items(), node.value, strict=True):
            if isinstance(value, _NOT_TEXT):
                mapping.texts[key] = typed.value
            elif isinstance(value, list) and all(
                isinstance(each.value, str) for each in typed.value
            ):
                mapping.texts[key] = [each.value for each in typed.value]
        return mapping


_NamingLoader.add_constructor("tag:yaml.org,2002:map", _NamingLoader.construct_yaml_map)


class _MergingLoader(_Loader):
    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        return _merged(self.construct_pairs(node, deep=True))
