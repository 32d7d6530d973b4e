"""What movement says about sleep: how much, how long ago, how soon, and how far into the night."""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, BoolArray, FloatArray, IntArray, Recording
from sleeplib.dsp import moving_average
from sleeplib.estimators.movement import MOVING_G, Movement, measure_movement
from sleeplib.estimators.sleep_periods import Rests, Span, rests_from_movement
from sleeplib.estimators.stages.counts import count_features, count_movement, since_and_until

BOOKKEEPING = ("start_s", "moving_s", "quiet", "rest")
_CONTEXT = 120  # epochs on each side of a rest
_BRIEFEST_NAP = 60  # quiet epochs
_SETTLED = 20  # epochs without movement
_LONGEST_NIGHT_H = 9.0  # the model has seen none longer
_LARGE_G = 0.2


def smooth(values: FloatArray, epochs: int) -> FloatArray:
    """A centred triangular average, whose half width is about ``epochs``, an odd number."""
    return moving_average(moving_average(values, epochs), epochs)


def _movement_kinds(movement: Movement, epochs: IntArray, has_gravity: bool) -> dict[str, FloatArray]:
    activity_g = movement.activity_g[epochs]
    peak_g, moving_s = activity_g.max(axis=1), (activity_g > MOVING_G).sum(axis=1)
    if has_gravity:
        held = movement.gravity_g[epochs].reshape(-1, 5, 3).mean(axis=1)
        held /= np.maximum(np.linalg.norm(held, axis=1, keepdims=True), 0.1)
        chords = np.linalg.norm(np.diff(held, axis=0, prepend=held[:1]), axis=1)
        turn_deg = np.degrees(chords.reshape(len(epochs), -1).max(axis=1))
    else:
        turn_deg = 50 * peak_g  # a rough guess from the jolt alone
    return {
        "seconds": np.log1p(moving_s),
        "twitch": (moving_s > 0) & (moving_s <= 2),
        "any": moving_s > 0,
        "long": moving_s > 6,
        "large": peak_g > _LARGE_G,
        "shift": turn_deg > 5,
        "turn": turn_deg > 25,
    }


def _describe_rest(movement: Movement, span: Span, has_gravity: bool) -> pd.DataFrame:
    first, end = span
    epochs = np.arange(max(first - _CONTEXT, 0), min(end + _CONTEXT, len(movement.activity_g)))
    epochs = epochs[np.isfinite(movement.activity_g[epochs, 0])]  # the two sides of a gap become neighbours
    inside = (epochs >= first) & (epochs < end)
    kinds = _movement_kinds(movement, epochs, has_gravity)
    index, levels = np.arange(len(epochs)), {}
    for kind, values in kinds.items():
        for width in (1, 5, 15, 41):
            levels[f"{kind}_around_{width}"] = np.sqrt(np.maximum(smooth(values, width), 0))
        if kind in ("seconds", "any", "shift"):
            for width in (5, 15, 45):
                mean = np.sqrt(np.maximum(moving_average(values, width), 0))
                levels[f"{kind}_before_{width}"] = mean.take(index - width // 2 - 1, mode="clip")
                levels[f"{kind}_after_{width}"] = mean.take(index + width // 2 + 1, mode="clip")
        if kind not in ("seconds", "twitch"):
            since, until = np.minimum(since_and_until(values > 0), 2 * _CONTEXT)
            spans = {"since": since, "until": until, "bout": since + until, "near": np.minimum(since, until)}
            levels |= {f"{kind}_{name}": np.log1p(length) for name, length in spans.items()}
            levels[f"{kind}_phase"] = (since + 0.5) / (since + until + 1)
    # People differ more in how much they move than their stages do, so most levels are set against the night's.
    columns = {name: level[inside] - level[inside].mean() for name, level in levels.items()}
    for kind in ("seconds", "any", "long", "shift"):
        columns |= {f"{kind}_absolute_{width}": levels[f"{kind}_around_{width}"][inside] for width in (5, 15, 41)}

    settled = (np.add(*since_and_until(kinds["any"] > 0)) > _SETTLED)[inside]
    hours = (epochs[inside] - first) * EPOCH_S / 3600
    since_h, until_h = np.minimum([hours, hours[-1] - hours], _LONGEST_NIGHT_H)
    settled_h = hours - hours[settled.argmax()]
    columns |= {
        "time_since": since_h,
        "time_until": until_h,
        "time_since_log": np.log1p(120 * since_h),
        "time_until_log": np.log1p(120 * until_h),
        "time_share": hours / max(hours[-1], 1.0),
        "time_settled_log": np.log1p(np.cumsum(settled)),
        "time_settled_share": np.cumsum(settled) / max(settled.sum(), _CONTEXT),
        "time_first_cycle": np.clip(settled_h, -0.5, 3),
        **{f"time_near_{hour}": np.exp(-(((settled_h - hour) / 0.4) ** 2)) for hour in (0, 0.5, 1, 1.5, 2.2)},
    }
    columns |= count_features(count_movement(movement.activity_g[epochs])[inside])
    return pd.DataFrame(np.array(list(columns.values()), dtype=np.float32).T, epochs[inside], list(columns))


def stage_features(recording: Recording, worn: BoolArray | None = None) -> pd.DataFrame:
    """A row for each epoch: the ``BOOKKEEPING`` columns, then the model's features.

    ``moving_s`` is missing in gaps. ``rest`` numbers the nights and naps; outside them it is missing, and so are
    the features.
    """
    return features_from_movement(measure_movement(recording).while_worn(worn), recording)


def features_from_movement(movement: Movement, recording: Recording, rests: Rests | None = None) -> pd.DataFrame:
    rests = rests or rests_from_movement(movement, recording)
    briefest = min(_BRIEFEST_NAP, rests.known.sum() / 2)
    spans = [span for span in rests.spans if rests.size(span) >= briefest]
    table = pd.DataFrame({"start_s": movement.starts_s, "moving_s": movement.moving_s, "quiet": rests.quiet})
    described = [
        _describe_rest(movement, span, recording.has_gravity).assign(rest=float(number))
        for number, span in enumerate(spans)
    ]
    return table.join(pd.concat(described)) if described else table.assign(rest=np.nan)
