"""Recognise xacro, and expand it with the xacro package."""

import importlib.util
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ivp_planner.errors import InputError

_SECONDS = 20.0
_NAMESPACE = re.compile(r"""xmlns:([\w.-]{1,40})\s*=\s*["'][^"'<>]{0,200}xacro""")
_COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.DOTALL)
_ARGUMENT = re.compile(r"\w[\w.-]*:=.*")
# Expanded files keep $(find ...) in meshes and plugins, so only what is read counts.
_EXPRESSION = re.compile(
    r"<(?:[\w.-]+:)?(?:link|joint|origin|axis|limit|parent|child|mimic)\s[^<>]*\$[{(]",
    re.IGNORECASE,
)
_EXPAND = """
import sys
sys.path[:] = filter(None, sys.path)  # or a xacro.py in the working folder would be run
import resource, xacro
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
resource.setrlimit(resource.RLIMIT_DATA, (2**30,) * 2)
try:
    xacro.init_stacks(sys.argv[2])
    robot = xacro.parse(sys.stdin.buffer.read().decode())
    xacro.process_doc(robot, mappings=dict(each.split(":=", 1) for each in sys.argv[3:]))
    sys.stdout.buffer.write(robot.toxml().encode())
    sys.stdout.flush()
except Exception as error:
    sys.exit("\\0" + (str(error) or type(error).__name__))
"""


def is_xacro(text: str) -> bool:
    text = _COMMENT.sub("", text)
    prefixes = "|".join(map(re.escape, {"xacro", *_NAMESPACE.findall(text)[:8]}))
    return bool(re.search(f"<({prefixes}):", text, re.IGNORECASE) or _EXPRESSION.search(text))


def expand(text: str, path: Path, arguments: Sequence[str], max_bytes: int) -> str:
    """It runs in a process of its own, so that a macro without end can be stopped."""
    if importlib.util.find_spec("xacro") is None:
        raise InputError(f"{path}: this is xacro; install the xacro package, or expand it first")
    for argument in arguments:
        if not _ARGUMENT.fullmatch(argument):
            raise InputError(f"a xacro argument must be NAME:=VALUE, not {argument!r:.60}")
    command = [sys.executable, "-c", _EXPAND, str(max_bytes + 1), str(path.resolve()), *arguments]
    given = text.lstrip().encode(errors="replace")
    with tempfile.TemporaryFile() as output:
        try:
            done = subprocess.run(
                command,
                input=given,
                stdout=output,
                stderr=subprocess.PIPE,
                timeout=_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{path}: xacro took more than {_SECONDS:g} s") from None
        if output.tell() > max_bytes:
            raise InputError(f"{path}: xacro gave more than {max_bytes // 1024} KiB")
        if done.returncode:
            cause = " ".join(done.stderr.decode(errors="replace").rpartition("\0")[2].split())
            raise InputError(f"{path}: xacro failed: {cause:.300}")
        output.seek(0)
        return output.read().decode()
