"""What differs between shells: their quotation marks, and who expands a wildcard."""

from __future__ import annotations

import glob
import io
import os
import re
import shlex
import sys

_PLAIN_ON_WINDOWS = re.compile(r"[\w@+=:,./\\-]+")


def is_windows() -> bool:
    return sys.platform == "win32"


def quote(text: str, always: bool = False) -> str:
    """An argument as it can be typed. cmd knows only double quotation marks."""
    if not is_windows():
        return "'" + text.replace("'", "'\\''") + "'" if always else shlex.quote(text)
    if _PLAIN_ON_WINDOWS.fullmatch(text) and not always:
        return text
    # A backslash is special only before a quotation mark, such as the one that closes.
    escaped = re.sub(r'(\\*)("|$)', lambda found: 2 * found[1] + 2 * found[2], text)
    return f'"{escaped}"'


def expand_input(text: str) -> list[str]:
    """The files that a name with *, ? or ~ stands for, each with its keys.

    The shells of Windows leave that to the program. Nothing else is expanded, and no name that a
    file has, so `rows[1].csv`, a rule's `$k` and a pattern of columns all stay as they are.
    """
    path, separator, keys = text.partition("::")
    if not is_windows() or os.path.lexists(path):
        return [text]
    pattern = os.path.expanduser(path).replace("[", "[[]")  # noqa: PTH111
    return [each + separator + keys for each in sorted(glob.glob(pattern))] or [text]  # noqa: PTH207


def speak_unicode() -> None:
    """Windows gives a pipe, a file or NUL its old code page, which lacks most letters."""
    for stream in (sys.stdout, sys.stderr) if is_windows() else ():
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
