"""A recording of many days, one row a day."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sleeplib.core import EPOCH_S, FloatArray, IntArray
from sleeplib.plots.style import CATEGORIES, panels

# Later states are painted over earlier ones.
STATES = {
    "Awake": "#FFFFFF",
    "Sleep period": "#BBDDF3",
    "Asleep": "#4A5FB0",
    "Nap": CATEGORIES[5],
    "Off the bed": "#EFE8C8",
    "Not worn": CATEGORIES[4],
    "No data": "#D0D0D0",
}
_DAY = round(86_400 / EPOCH_S)  # epochs
_BAR = 10  # epochs in a bar of movement


def wall_seconds(epochs: pd.DataFrame) -> FloatArray:
    """Each epoch's local time in seconds from 1970, or its ``start_s`` in a recording without a date."""
    if epochs["time"].isna().any():
        return epochs["start_s"].to_numpy(float)
    return (pd.to_datetime(epochs["time"].str[:19]) - pd.Timestamp(0)).dt.total_seconds().to_numpy()


def _states(epochs: pd.DataFrame, nights: Sequence[Mapping[str, Any]], naps: Sequence[Mapping[str, Any]]) -> IntArray:
    def within(sleeps: Sequence[Mapping[str, Any]]) -> np.ndarray:
        edges_s = np.ravel([(sleep["sleep_onset_s"], sleep["wake_time_s"]) for sleep in sleeps])
        return np.searchsorted(edges_s, epochs["start_s"], side="right") % 2 == 1

    masks = [within(nights), within(nights) & epochs["stage"].isin(["light", "deep", "rem"]), within(naps)]
    masks += [epochs["status"] == status for status in ("off_bed", "not_worn", "missing")]
    return (np.array(masks) * np.arange(1, len(STATES), dtype=np.int8)[:, None]).max(axis=0)


def plot_actogram(
    epochs: pd.DataFrame, nights: Sequence[Mapping[str, Any]], naps: Sequence[Mapping[str, Any]] = ()
) -> Figure:
    """Sleep, naps, non-wear and gaps under the movement, on the local clock. Long runs of empty days are left out."""
    dated, states = bool(epochs["time"].notna().all()), _states(epochs, nights, naps)
    slots = (wall_seconds(epochs) // EPOCH_S).astype(int)
    in_bed = slots[np.isin(states, [1, 2])] % _DAY
    # A row runs from noon to noon, unless that would cut more sleep in two than midnight would.
    cut = _DAY // 2 if dated and (in_bed == _DAY // 2).sum() <= (in_bed == 0).sum() else 0
    days, columns = np.divmod(slots - cut, _DAY)
    seen = np.unique(days[states < len(STATES) - 1])
    shown = np.intersect1d(days, np.concatenate([seen - 1, seen, seen + 1])) if len(seen) else days[:1]
    kept, rows = np.isin(days, shown), np.searchsorted(shown, days)
    grid, moving_s = np.full((len(shown), _DAY), len(STATES) - 1), np.zeros((len(shown), _DAY))
    grid[rows[kept], columns[kept]] = states[kept]
    moving_s[rows[kept], columns[kept]] = epochs["moving_s"].fillna(0)[kept]

    figure, ax = panels(height_in=0.8 + min(0.42 * len(shown), 40))
    palette = ListedColormap(list(STATES.values()))
    extent = (0, 24, len(shown), 0)
    ax.imshow(grid, cmap=palette, vmin=-0.5, vmax=len(STATES) - 0.5, extent=extent, aspect="auto", interpolation="none")
    for row, bars in enumerate(moving_s.reshape(len(shown), -1, _BAR).mean(axis=2) / EPOCH_S):
        ax.stairs(row + 1 - 0.6 * bars, np.linspace(0, 24, len(bars) + 1), baseline=row + 1, fill=True, color="#555555")
        ax.axhline(row, color="white", linewidth=2)
    for night in (night for night in nights if not night.get("valid", True)):
        middle = epochs["start_s"].searchsorted((night["sleep_onset_s"] + night["wake_time_s"]) / 2)
        box = {"facecolor": "white", "edgecolor": CATEGORIES[1], "pad": 2}
        ax.text(24 * columns[middle] / _DAY, rows[middle] + 0.5, "not valid", ha="center", va="center", bbox=box)
    names = pd.to_datetime(shown, unit="D").strftime("%a %d %b %Y") if dated else [f"Day {day + 1}" for day in shown]
    every, hours = 1 + len(shown) // 150, np.arange(0, 25, 3)
    ax.set_yticks(np.arange(len(shown))[::every] + 0.5, names[::every])
    ax.set_xticks(hours, [f"{(hour + 24 * cut // _DAY) % 24:02d}:00" if dated else f"{hour} h" for hour in hours])
    ax.set(xlabel="Local time; a row starts on its date" if dated else "Time since the start", ylim=(len(shown), 0))
    ax.grid(visible=False)
    keys = [
        Patch(color=colour, label=name) for code, (name, colour) in enumerate(STATES.items()) if code and code in grid
    ]
    figure.legend(handles=[*keys, Patch(color="#555555", label="Movement")], loc="outside upper center", ncols=7)
    return figure
