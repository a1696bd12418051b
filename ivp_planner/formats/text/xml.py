"""Read XML as people save it, within size and nesting limits, and without entities."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ivp_planner.errors import InputError
from ivp_planner.formats.text.documents import MAX_NESTING
from ivp_planner.formats.text.files import read_text


def read_xml(path: Path, max_bytes: int) -> Element:
    return parse_xml(read_text(path, max_bytes), path, max_bytes)


def parse_xml(text: str, source: object, max_bytes: int) -> Element:
    """Return the root. Tags and attribute names lose their namespace prefix and are lower case."""
    if len(text) > max_bytes:
        raise InputError(f"{source}: larger than the limit of {max_bytes // 1024} KiB")
    builder, depth = TreeBuilder(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_NESTING:
            raise InputError(f"{source}: nested more than {MAX_NESTING} deep")
        builder.start(_plain(tag), {_plain(name): value for name, value in attributes.items()})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(_plain(tag))

    def refuse_declaration(*_: object) -> None:
        raise InputError(f"{source}: XML entity and attribute declarations are not supported")

    # The text is already decoded, whatever its declaration says.
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_declaration
    body = text.lstrip("\ufeff \t\r\n")
    try:
        parser.Parse(body.encode(errors="replace"), True)
    except expat.ExpatError as error:
        line = error.lineno + text.count("\n", 0, len(text) - len(body))
        cause = expat.ErrorString(error.code)
        if cause in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
            cause = "it ends too soon" if body else "it is empty"
        raise InputError(f"{source}: line {line}: not valid XML: {cause}") from None
    return builder.close()


def _plain(name: str) -> str:
    return name.rpartition(":")[2].lower()


def word(element: Element | None, name: str, default: str = "") -> str:
    return default if element is None else element.get(name, "").strip().lower() or default


def number(element: Element, name: str, default: float | None = None) -> float:
    text = element.get(name, "").strip()
    if not text:
        if default is None:
            raise InputError(f"<{element.tag}> lacks {name}")
        return default
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"<{element.tag}> {name}: {text!r:.40} is not a finite number")
    return value
