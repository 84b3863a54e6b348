"""The command line: a thin module per command, which imports heavy packages only when run."""

import atexit
import errno
import gc
import io
import logging
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from importlib import import_module
from pkgutil import iter_modules
from typing import Any, NoReturn

import click

from simstudy import InputError, __version__
from simstudy.cli.common import say
from simstudy.core.platforms import arguments, remedy
from simstudy.core.streams import unread_output_dropped

RESUME = "Finished fits are kept, and the same command carries on from there."


class _Commands(click.Group):
    """Turns what users can mend themselves into one message and an exit status."""

    def main(self, args: Sequence[str] | None = None, *more: Any, **options: Any) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # For names the locale cannot show.
        with unread_output_dropped():
            return super().main(arguments(sys.argv[1:]) if args is None else args, *more, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            _stop(f"Error: {error}", 2)
        except KeyboardInterrupt:
            resumes = ctx.invoked_subcommand in ("run", "solve")
            _stop(f"Interrupted. {RESUME}" if resumes else "Interrupted.")
        except BrokenExecutor:
            _stop(f"Error: a worker died. If memory ran out, lower --jobs. {RESUME}")
        except OSError as error:
            _stop(f"Error: {_describe(error)}")


def _describe(error: OSError) -> str:
    path = error.filename2 or error.filename  # Of a move, the first is a scratch file.
    place = f"{path}: " if path else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{place}the disk is full, or your quota is used up. Free some space. {RESUME}"
    return ". ".join(filter(None, [f"{place}{error.strerror or error}", remedy(error)]))


def _stop(message: str, exit_status: int = 1) -> NoReturn:
    say(message)
    sys.exit(exit_status)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"Note: {record.getMessage()}")


def _collect_garbage_rarely() -> None:
    """Walking the objects of the imported packages is otherwise a fifth of a small study's time."""
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)  # Spares the last walks, at exit.


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="simstudy")
@click.pass_context
def main(ctx: click.Context) -> None:
    """Simulation studies for Bayesian disease mapping.

    Start with `simstudy init`, which writes a small study to run and edit.
    """
    _collect_garbage_rarely()
    logger, handler = logging.getLogger("simstudy"), _Notices()
    logger.addHandler(handler)
    ctx.call_on_close(lambda: logger.removeHandler(handler))


for _module in iter_modules(__path__):
    if _module.name not in ("common", "progress"):  # These serve the commands.
        main.add_command(import_module(f"{__name__}.{_module.name}").command)
