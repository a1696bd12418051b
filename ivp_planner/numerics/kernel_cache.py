"""The cache of compiled kernels on disk, which may be read-only or filled somewhere else."""

import contextlib
import functools
import hashlib
import os
import re
from pathlib import Path
from typing import Any

from numba.core import caching

_PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(r"^from ivp_planner\.([\w.]+) import", re.MULTILINE)


def cache_folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "ivp_planner")


def cached(dispatcher: Any) -> Any:
    if hasattr(dispatcher, "py_func"):  # NUMBA_DISABLE_JIT leaves a plain function
        dispatcher._cache = _Cache(dispatcher.py_func)  # noqa: SLF001
    return dispatcher


@functools.cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """Return a module's hash, and the modules that it imports names from."""
    text = source.read_text(encoding="utf-8")
    names = _OWN_IMPORT.findall(text)
    paths = [_PACKAGE.joinpath(*name.split(".")).with_suffix(".py") for name in names]
    return hashlib.sha256(text.encode()).digest(), [path for path in paths if path.is_file()]


@functools.cache
def _fingerprint(source: str) -> str:
    """Hash a module and all that it imports names from.

    Numba notices edits to a kernel's own file only, and would keep running the old code of a
    kernel that it calls.
    """
    digest, sources = hashlib.sha256(), [Path(source)]
    for path in sources:
        own, imported = _read(path)
        digest.update(own)
        sources += [each for each in dict.fromkeys(imported) if each not in sources]
    return digest.hexdigest()[:16]


class _Locator(caching._CacheLocator):  # noqa: SLF001
    """Goes by the source's text alone. An image build changes its path and its time stamp."""

    def __init__(self, function: Any) -> None:
        self._py_file, self._line = function.__code__.co_filename, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func)

    def get_cache_path(self) -> str:
        return str(cache_folder() / self.get_source_stamp())

    def get_source_stamp(self) -> str:
        return _fingerprint(self._py_file)

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Files(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)  # type: ignore[assignment]


class _Cache(caching.FunctionCache):
    """A cache that cannot be read or written costs time, and nothing else."""

    _impl_class = _Files

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)
