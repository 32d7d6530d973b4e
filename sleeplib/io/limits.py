"""How much a recording may hold. Each limit lies well above what devices record, and is checked early."""

from sleeplib.errors import InputError

MOST_DAYS = 366
MOST_SPAN_S = MOST_DAYS * 86_400
MOST_SAMPLES = 600_000_000  # of one sensor: 69 days at 100 Hz
MOST_RATE_HZ = 20_000.0
MOST_AUDIO_RATE_HZ = 384_000.0
LEAST_MOTION_RATE_HZ = 2.0
MOST_UNPACKED_BYTES = 64 * 2**30
MOST_PACKING_RATIO = 500  # deflate reaches 1,030 on constant bytes, and about 400 on a table of constant rows
MOST_FILES = 2_000
MOST_UNREADABLE_CELLS = 200_000
MOST_LINE_BYTES = 2**18
MOST_WORKBOOK_BYTES = 2**30  # unpacked
MOST_SHEET_CELLS = 50_000_000


def check_size(sensor: str, samples: float = 0, span_s: float = 0.0, rate_hz: float = 0.0) -> None:
    """Refuse a signal that is past a limit."""
    if samples > MOST_SAMPLES:
        raise InputError(f"The {sensor} has over {MOST_SAMPLES:,} samples, which is the limit. Split the recording.")
    if span_s > MOST_SPAN_S:
        raise InputError(
            f"The {sensor} spans {span_s / 86_400:,.0f} days, and the limit is {MOST_DAYS}. "
            "Check its times, or split the recording."
        )
    if rate_hz > MOST_RATE_HZ:
        raise InputError(
            f"The {sensor} would be sampled at {rate_hz:,.0f} Hz, and the limit is {MOST_RATE_HZ:,.0f} Hz. "
            "Check the unit of its times, or give the rate with --rate."
        )
