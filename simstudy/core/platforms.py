"""What Windows does otherwise: its shells, its file names, and files that are open."""

import glob
import os
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from simstudy.core.errors import InputError

WINDOWS = sys.platform == "win32"
MAX_PATH_CHARACTERS = 248
"""Of a folder's path, unless Windows is set to allow long ones. A file's may have 12 more."""
_CLOSE_IT = "If another program, such as Excel, has it open, close it and try again."
_DEVICE = re.compile(r"^(?=(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$))", re.IGNORECASE)


def quoted(word: str) -> str:
    """For a command that the user is to copy. Windows' cmd knows no single quotes."""
    if not WINDOWS:
        return shlex.quote(word)
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'


def arguments(words: Sequence[str]) -> list[str]:
    """The command line, with what Windows' shells leave to the program expanded.

    Only `merge` takes a list of paths. Elsewhere `*` is a mark in a table, or part of a pattern.
    """
    if not WINDOWS:
        return list(words)
    words = [os.path.expanduser(w) if w[:2] in ("~/", "~\\") else w for w in words]  # noqa: PTH111
    if words[:1] != ["merge"]:
        return words
    found = (sorted(glob.glob(word)) or [word] for word in words[1:])  # noqa: PTH207
    return [words[0], *(path for paths in found for path in paths)]


def file_name(name: str) -> str:
    """Without what Windows forbids, or would take for a drive or a device."""
    return _DEVICE.sub("_", re.sub(r'[<>:"|?*]', "-", name)) if WINDOWS else name


def require_closed(paths: Iterable[Path]) -> None:
    """Before long work whose results replace them, which Windows refuses while they are open."""
    for path in filter(Path.is_file, paths if WINDOWS else ()):
        try:
            path.rename(path)
        except PermissionError:
            raise InputError(f"{path} cannot be replaced. {_CLOSE_IT}") from None


def remedy(error: OSError) -> str:
    """For the faults whose cause Windows' own message does not give."""
    if WINDOWS and isinstance(error, PermissionError):
        return _CLOSE_IT
    paths = [Path(name) for name in (error.filename, error.filename2) if isinstance(name, str)]
    if WINDOWS and any(len(str(path.absolute())) >= MAX_PATH_CHARACTERS for path in paths):
        return "The path may be too long for Windows. Choose a shorter one, or enable long paths."
    return ""
