"""Read files in any usual encoding and within a size limit, and write them whole or not at all."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ivp_planner.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = str.maketrans({"\u00a0": " ", "\ufeff": None, "\u200b": None, "\x1a": None})
# For the bytes that are not UTF-8, which decoding leaves as surrogates.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
UNREAD = "\ufffd"
UNGUESSED = dict.fromkeys(_WESTERN, UNREAD) | {0xDCA0: " "}


def user_path(text: str) -> Path:
    """Expand a leading ~, as no shell does in `name:=~/file`. Any other ~ is part of the name."""
    return Path(os.path.expanduser(text))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Return a regular file's bytes, refusing one that is missing or too large."""
    with _naming_failure(path):
        _require_file(path)
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path}: larger than the limit of {max_bytes // 1024} KiB")
        return path.read_bytes()


def read_text(path: Path, max_bytes: int) -> str:
    return decode(read_bytes(path, max_bytes), path)


def read_start(path: Path, count: int) -> str:
    """Return the text of a file's first bytes, however large it is."""
    with _naming_failure(path):
        _require_file(path)
        with path.open("rb") as stream:
            return decode(stream.read(count), path)


def _require_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")


def decode(data: bytes, path: Path, strays: dict[int, str] = _WESTERN) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with any line ends. Other bytes are taken as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: not valid {encoding} text") from None
        text = data.decode("utf-8", errors="surrogateescape").translate(strays)
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_INVISIBLE)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a draft, which replaces the file once it is complete. A full disk then loses nothing."""
    with _naming_failure(path):
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            with path.open("wb") as stream:
                yield stream
            return
        target = path.resolve()
        draft = target.with_name(f".{os.getpid()}.partial")
        try:
            with draft.open("wb") as stream:
                yield stream
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_new(path: Path, text: str) -> None:
    """Write a file that must not exist yet."""
    with _naming_failure(path), path.open("x", encoding="utf-8") as stream:
        stream.write(text)


@contextmanager
def _naming_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        raise InputError(f"{path}: exists already") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
