"""How every command ends: with a message and an exit status, never a traceback for the user's or the disk's fault."""

import signal
import sys

import click

from sleeplib.errors import InputError, NotebookError
from sleeplib.files.atomic import NO_ROOM


def warn(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _describe(error: OSError) -> str:
    if error.errno in NO_ROOM:
        where = f" to {error.filename}" if error.filename else ""
        return f"Cannot write{where}: {error.strerror}. Earlier results are kept. Make room, and run the command again."
    return f"{error.strerror or error}: {error.filename or 'check the disk and the paths'}"


def run(command: click.Command, name: str | None = None) -> None:
    # By default SIGTERM ends Python at once, with its draft folders still there.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        command(prog_name=name)
    except (InputError, NotebookError, OSError) as error:
        warn(f"Error: {_describe(error) if isinstance(error, OSError) else error}")
        sys.exit(1 if isinstance(error, NotebookError) else 2)
