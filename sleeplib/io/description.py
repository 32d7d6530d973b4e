"""What a recording holds, in plain values."""

from datetime import timedelta
from typing import Any

import numpy as np

from sleeplib.core import Recording, Signal


def median_magnitude(signal: Signal, most_samples: int = 200_000) -> float:
    """Of evenly chosen samples, which is ample and spares a copy of a long recording."""
    stride = 1 + sum(len(block.values) for block in signal.blocks) // most_samples
    chosen = np.concatenate([block.values[::stride] for block in signal.blocks], dtype=float)
    return float(np.median(np.sqrt(np.einsum("ta,ta->t", chosen, chosen))))


def describe(recording: Recording) -> dict[str, Any]:
    """What a recording holds and what was assumed, as ``sleeplib inspect --json`` prints it.

    Parameters
    ----------
    recording : Recording

    Returns
    -------
    dict
        Plain values, ready for JSON: ``format``, ``start``, ``duration_s``, the main sensor's ``missing_s``,
        ``placement``, ``wrist``, ``has_gravity``, ``sources``, ``sensors``, ``warnings`` and ``assumptions``.

    Examples
    --------
    >>> at_rest = Signal.whole(np.tile([0.0, 0.0, 9.8], (1500, 1)), rate_hz=25)
    >>> facts = describe(Recording({"acceleration": at_rest}))
    >>> facts["duration_s"], facts["sensors"]["acceleration"]["median_magnitude"]
    (60.0, 9.8)
    """
    duration_s = recording.duration_s
    sensors: dict[str, dict[str, Any]] = {}
    for name, signal in recording.signals.items():
        sensors[name] = {
            "rate_hz": round(float(signal.rate_hz), 6),
            "samples": sum(len(block.values) for block in signal.blocks),
            "blocks": len(signal.blocks),
            "missing_s": round(max(0.0, float(duration_s - signal.recorded_s)), 3),
        }
        if name == "acceleration" and signal.blocks:
            sensors[name]["median_magnitude"] = round(median_magnitude(signal), 4)
    if audio := recording.audio:
        sensors["audio"] = {"rate_hz": float(audio.rate_hz), "missing_s": round(duration_s - audio.duration_s, 3)}
    start = recording.start and recording.start + timedelta(microseconds=500)  # isoformat rounds down
    main = next((name for name in ("acceleration", "vibration", "audio", *sensors) if name in sensors), None)
    return {
        "format": recording.format,
        "start": start.isoformat(timespec="milliseconds") if start else None,
        "duration_s": round(float(duration_s), 3),
        "missing_s": sensors[main]["missing_s"] if main else 0.0,
        "placement": recording.placement,
        "wrist": recording.wrist if recording.placement == "wrist" else None,
        "has_gravity": recording.has_gravity and "acceleration" in sensors,
        "sources": list(recording.sources),
        "sensors": sensors,
        "warnings": list(recording.warnings),
        "assumptions": list(recording.assumptions),
    }
