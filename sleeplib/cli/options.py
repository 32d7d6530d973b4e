"""The options that every command on a recording shares."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., None]
PATH = click.Path(path_type=Path, readable=False)  # whoever opens it says what is wrong with it


def _group(argument: str, *options: tuple[str, str, Any, str | None, str]) -> Callable[[Command], Command]:
    """A decorator that adds options to a command, and hands it those that were given as one dict."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**values: Any) -> None:
            given = {name: values.pop(name) for name, *_ in options}
            given = {name: list(value) or None if isinstance(value, tuple) else value for name, value in given.items()}
            command(**values, **{argument: {name: value for name, value in given.items() if value is not None}})

        for name, flag, kind, metavar, text in reversed(options):
            click.option(flag, name, type=kind, metavar=metavar, help=text, multiple=flag == "--with")(wrapper)
        return wrapper

    return decorate


# Named as the arguments of sleeplib.read and sleeplib.analyze.
reading_options = _group(
    "reading",
    ("with_files", "--with", PATH, "FILE", "Another sensor's file, such as audio, or a later file; repeatable."),
    ("placement", "--placement", click.Choice(["wrist", "chest", "bed"]), None, "Inferred where possible."),
    ("wrist", "--wrist", click.Choice(["left", "right"]), None, "Left, unless the file says otherwise."),
    ("rate_hz", "--rate", float, "HZ", "The sample rate of a file without times."),
    ("units", "--units", str, "UNITS", "Units that the file does not state: g, or mg,deg/s,ms; g/16384 for counts."),
    ("timezone", "--timezone", str, "ZONE", "The local time zone, such as Europe/Berlin."),
    (
        "columns",
        "--columns",
        str,
        "NAMES",
        "Which column is which: time=t,acc_x=ax,... or heart_rate=Value, or ibi=RR.",
    ),
    ("date_order", "--date-order", str, "ORDER", "For dates such as 01/02/2026: dmy, mdy or ymd."),
    ("axes", "--axes", str, "AXES", "The file's axes that are our x, y and z, such as y,x,-z."),
)
_PAPERS = "sleepmonitor, biowatch, wearbreathing, sleepguard or bedvibration"
analysing_options = _group(
    "analysing",
    ("method", "--method", str, "NAME", f"A paper's method in place of ours: {_PAPERS}."),
    ("model", "--model", PATH, "DIR", "The trained pair for --method wearbreathing."),
    ("posture_calibration", "--posture-calibration", PATH, "FILE", "From `sleeplib calibrate`."),
    ("diary", "--diary", PATH, "FILE", "A sleep diary: date, in_bed and out_of_bed; or ActiLife's or GGIR's log."),
    ("person", "--person", str, "NAME", "Whose rows of the diary to use, if file names do not tell."),
    ("start", "--start", str, "WHEN", "Analyse from here: a date and time, a clock time, or seconds."),
    ("end", "--end", str, "WHEN", "Analyse up to here."),
)
