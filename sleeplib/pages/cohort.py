"""The parts of the cohort report."""

from collections.abc import Collection, Sequence

import pandas as pd

from sleeplib.pages.night import show, show_figure, show_table, table_values
from sleeplib.plots.night import plot_cohort

# Each column's title, and the output that it comes from.
_MEASURES = {
    "sleep_period_min": ("Sleep period (min)", ""),
    "total_sleep_min": ("Asleep (min)", "sleep"),
    "sleep_efficiency": ("Efficiency", "sleep"),
    "wake_after_onset_min": ("Awake after onset (min)", "sleep"),
    "sleep_latency_min": ("Latency (min)", ""),
    "respiratory_rate_median": ("Breaths a minute", "breathing"),
    "respiratory_rate_coverage": ("Share with a breathing rate", "breathing"),
    "heart_rate_median": ("Heartbeats a minute", "heart"),
    "snoring_min": ("Snoring (min)", "sound"),
    "rollovers": ("Rollovers", "rollover"),
    "quality_score": ("Quality score", "quality"),
}
_OF_PEOPLE = {
    "person": ("Person", ""),
    "valid_nights": ("Valid nights", ""),
    "invalid_nights": ("Left out", ""),
    "naps": ("Naps", ""),
    "sleep_period_min_mean": ("Mean period (min)", ""),
    "total_sleep_min_mean": ("Mean asleep (min)", "sleep"),
    "total_sleep_min_sd": ("SD asleep (min)", "sleep"),
    "sleep_midpoint_mean": ("Midpoint", ""),
    "sleep_per_24h_min": ("Sleep per 24 h (min)", "sleep"),
    "sleep_regularity_index": ("Regularity index", "sleep"),
    "respiratory_rate_median_mean": ("Breaths a minute", "breathing"),
}


def _titles(
    table: pd.DataFrame, columns: dict[str, tuple[str, str]], outputs: Collection[str], among: bool
) -> dict[str, str]:
    filled = table.columns[table.notna().any()]
    return {name: title for name, (title, output) in columns.items() if name in filled and (output in outputs) == among}


def show_people(people: pd.DataFrame, experimental: Collection[str]) -> None:
    if titles := _titles(people, _OF_PEOPLE, experimental, among=False):
        show_table("People", people[list(titles)].rename(columns=titles))


def show_nights(nights: pd.DataFrame, groups: Sequence[str], experimental: Collection[str]) -> None:
    """The valid nights' numbers, and the other nights' problems. Tables of 0.1.0 and 0.2.0 judge no night."""
    is_valid = nights["valid"].astype(str) == "True" if "problems" in nights else pd.Series(True, nights.index)
    nights = nights.assign(sleep_onset=nights["sleep_onset"].astype("string").str[:16].str.replace("T", " "))
    if "problems" in nights and (with_diary := is_valid & nights["time_in_bed_min"].notna()).any():
        nights["sleep_efficiency"] = nights["sleep_efficiency"].where(with_diary)  # the two kinds do not compare
    valid, named = nights[is_valid], {"recording": "Recording", "sleep_onset": "Onset"}
    if not is_valid.all():
        titles = {**named, "missing_min": "Missing (min)", "problems": "Problems"}
        show_table("Nights left out", nights.loc[~is_valid, list(titles)].rename(columns=titles))
    if measures := _titles(valid, _MEASURES, experimental, among=False):
        show("title", "The valid nights")
        show_figure(plot_cohort(valid, measures), "Histograms of the nights")
        for group in (group for group in groups if group != "person" or "problems" not in nights):
            by_group = valid.groupby(group)
            medians = by_group[list(measures)].median().rename(columns=measures).assign(Nights=by_group.size())
            show_table(f"Median by {group}", medians.reset_index(allow_duplicates=True))
        show_table("Nights", valid[[*named, *measures]].rename(columns=named | measures))
    if trials := _titles(valid, _MEASURES, experimental, among=True):
        show("experimental_table", *table_values("Nights", valid[[*named, *trials]].rename(columns=named | trials)))
