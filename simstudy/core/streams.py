"""Standard output and error that nobody has to read, as under `| head`."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

# A closed pipe, socket or terminal. Windows gives EINVAL for a closed pipe.
_NO_READER = (errno.EPIPE, errno.ECONNRESET, errno.EIO, errno.EINVAL)


@contextmanager
def unread_output_dropped() -> Iterator[None]:
    """Within the block, printing cannot fail for want of a reader."""
    with ExitStack() as stack:
        for name in "stdout", "stderr":
            stream = getattr(sys, name)
            stack.callback(setattr, sys, name, stream)
            # It is None if the process was started with the descriptor closed.
            stream = stream or stack.enter_context(Path(os.devnull).open("w", encoding="utf-8"))
            patient = _Patient(stream)
            stack.callback(patient.flush)
            setattr(sys, name, patient)
        yield


class _Patient:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._dropping():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._dropping():
            self._stream.flush()

    @contextmanager
    def _dropping(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in _NO_READER:
                raise
            # The descriptor itself, for what is still buffered and for processes started later.
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
