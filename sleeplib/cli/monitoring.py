"""``sleeplib monitor``."""

import os
import signal
import sys
from pathlib import Path
from threading import Event

import click

from sleeplib.cli.options import PATH
from sleeplib.monitor import DASHBOARD, TOKEN_VARIABLE


def _print_dashboard(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        sys.stdout.write(DASHBOARD.read_text(encoding="utf-8"))
        context.exit()


@click.command(epilog="SOURCE is a recording to replay, a text file, or - for standard input.")
@click.argument("source")
@click.option("--out", type=PATH, default="readings.jsonl", help="The log that readings are appended to.")
@click.option("--follow", is_flag=True, help="Keep reading the text file as it grows.")
@click.option("--rate", type=float, help="Samples a second, for lines that carry no time.")
@click.option(
    "--method", type=click.Choice(["sleeplib", "bedvibration"]), default="sleeplib", help="Ours, or the paper's."
)
@click.option("--bed", default="bed", help="The bed's name in the log and the database.")
@click.option("--start", help="When the first sample was taken (ISO 8601), if the source does not say.")
@click.option("--timezone", help="The zone of times without one; this machine's if not.")
@click.option("--speed", type=float, help="Replay at this multiple of real time, not at once.")
@click.option("--influx", help=f"Also write to the InfluxDB at this address. Put a token in {TOKEN_VARIABLE}.")
@click.option("--database", default="sleeplib", help="The InfluxDB database (1.x) or bucket (2.x).")
@click.option("--org", help="The InfluxDB organisation, which selects the 2.x API.")
@click.option(
    "--dashboard",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_dashboard,
    help="Print the Grafana dashboard.",
)
def monitor(
    source: str,
    out: Path,
    follow: bool,
    rate: float | None,
    method: str,
    bed: str,
    start: str | None,
    timezone: str | None,
    speed: float | None,
    influx: str | None,
    database: str,
    org: str | None,
) -> None:
    """Turn a bed sensor's live samples into a reading every 30 s."""
    from sleeplib.monitor.influx import Database
    from sleeplib.monitor.session import run_monitor
    from sleeplib.monitor.sources import SourceOptions

    options = SourceOptions(follow, rate, start, timezone, speed)
    target = Database(influx, database, org, os.environ.get(TOKEN_VARIABLE, "").strip()) if influx else None
    stop = Event()

    def wind_down(number: int, _: object) -> None:
        stop.set()
        signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once

    handlers = {number: signal.signal(number, wind_down) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        run_monitor(source, options, out, bed=bed, paper=method == "bedvibration", database=target, stop=stop)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
