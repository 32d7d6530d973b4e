from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import cohen_kappa_score

import sleeplib
from sleeplib.core import STAGES, Block, Recording, Signal
from sleeplib.estimators.stages.model import estimate_stages
from sleeplib.night.evidence import PULSE_SLEEP_ERROR
from sleeplib.night.sensors import prepare
from sleeplib.simulate.bed import BedSpan, simulate_bed
from sleeplib.simulate.cohorts import heart_cohort

NOON = datetime(2026, 2, 2, 12)


def pulse_of(*hours_at):
    rng = np.random.default_rng(0)
    every_5_s = [rng.normal(rate, (rate - 45) / 8, round(hours * 720)).round() for hours, rate in hours_at]
    return Recording({"heart_rate": Signal.whole(np.repeat(np.concatenate(every_5_s), 5), 1.0)}, start=NOON)


def said(analysis):
    return " ".join(analysis.summary["assumptions"])


def hours_of(night):
    return night["sleep_onset_s"] / 3600, night["wake_time_s"] / 3600


@pytest.fixture(scope="module")
def sleeper():
    return next(iter(heart_cohort(people=1, hours=3))).recording


def test_each_night_is_found_from_the_pulse_and_sitting_by_day_is_wake():
    analysis = sleeplib.analyze(pulse_of(*[(4, 85), (7, 72), (8, 56), (5, 78)] * 2))
    nights, epochs = analysis.summary["nights"], analysis.epochs
    np.testing.assert_allclose([hours_of(night) for night in nights], [(11, 19), (35, 43)], atol=0.7)
    assert all(night["valid"] and night["total_sleep_min"] > 400 for night in nights)
    assert set(epochs["stage"][(epochs["start_s"] / 3600 % 24) < 10.5]) == {"wake"}
    assert "comes from the pulse" in said(analysis)


def test_a_diary_or_a_span_gives_the_time_in_bed(tmp_path):
    recording = pulse_of((10, 80), (9, 56), (2, 80))
    (tmp_path / "diary.csv").write_text("date,in_bed,out_of_bed\n2026-02-02,23:00,06:00\n")
    for options, source in (
        ({"diary": tmp_path / "diary.csv"}, "the diary"),
        ({"start": "23:00", "end": "06:00"}, "--s"),
    ):
        analysis = sleeplib.analyze(recording, **options)
        (night,) = analysis.summary["nights"]
        assert 11 <= hours_of(night)[0] < 12 < 17 < hours_of(night)[1] <= 18
        assert f"comes from {source}" in said(analysis)


@pytest.mark.parametrize(
    "recording",
    [
        pulse_of((0.01, 60)),
        pulse_of((0.3, 60)),
        pulse_of((3, 140)),
        Recording({"heart_rate": Signal.whole(np.full(30_000, 60.0), 1)}),
    ],
    ids=["a moment", "too brief", "a run", "stuck"],
)
def test_what_is_no_night_has_no_sleep(recording):
    analysis = sleeplib.analyze(recording)
    assert analysis.summary["nights"] == []
    assert analysis.epochs["stage"].isna().all()


def test_a_gap_in_the_only_signal_has_no_stage():
    values = pulse_of((7, 56)).signals["heart_rate"].blocks[0].values
    analysis = sleeplib.analyze(
        Recording({"heart_rate": Signal(1.0, (Block(0, values[:9000]), Block(12_600, values[12_600:])))})
    )
    assert list(np.flatnonzero(analysis.epochs["stage"].isna())) == list(range(300, 420))
    assert analysis.summary["nights"][0]["missing_min"] == 60


def test_a_wrist_uses_its_pulse_and_falls_back_to_movement(sleeper):
    assert "staged from pulse and movement." in said(sleeplib.analyze(sleeper))
    brief = Signal.whole(sleeper.signals["heart_rate"].blocks[0].values[:1200], 1.0)
    analysis = sleeplib.analyze(replace(sleeper, signals={**sleeper.signals, "heart_rate": brief}))
    assert "movement alone" in said(analysis)
    assert list(analysis.epochs["stage"]) == list(estimate_stages(prepare(sleeper)[0])["stage"])
    assert analysis.summary["provenance"]["methods"]["sleep"]["error"] == "about ± an hour"


def test_a_chest_has_stages_only_with_a_pulse(sleeper):
    chest = replace(sleeper, placement="chest")
    summary = sleeplib.analyze(chest).summary
    assert summary["nights"][0]["total_sleep_min"] > 60
    assert summary["provenance"]["methods"]["sleep"]["experimental"]
    summary = sleeplib.analyze(replace(chest, signals={"acceleration": chest.signals["acceleration"]})).summary
    assert summary["nights"][0]["total_sleep_min"] is None
    assert "sleep" not in summary["provenance"]["methods"]


def test_a_bed_has_stages_and_an_empty_one_is_wake():
    away, lying = BedSpan(300, "off_bed"), BedSpan(2700, moving_s=10)
    analysis = sleeplib.analyze(simulate_bed([away, lying, away, lying, away]).recording)
    empty = analysis.epochs[analysis.epochs["status"] == "off_bed"]
    assert len(empty) > 20
    assert set(empty["stage"]) == {"wake"}
    assert 30 < analysis.summary["nights"][0]["total_sleep_min"] <= 90


def test_a_watchs_table_that_begins_days_early_is_staged(real_study, tmp_path):
    """The model learnt from this night, so this checks the way from the file to the stages, and not its skill."""
    item = real_study("walch-heart").loaders[1]()
    blocks = item.recording.signals["heart_rate"].blocks
    rows = np.vstack([np.c_[block.start_s + np.arange(len(block.values)), block.values][::5] for block in blocks])
    pd.DataFrame(rows, columns=["time", "heart_rate"]).to_csv(tmp_path / "watch.csv", index=False)
    analysis = sleeplib.analyze(sleeplib.read(tmp_path / "watch.csv"))
    truth, called = item.truth("stage", analysis.epochs["start_s"] + rows[0, 0]), analysis.epochs["stage"]
    assert len(analysis.summary["nights"]) == 1
    assert called[truth.notna()].isin(STAGES).all()
    assert cohen_kappa_score(truth.dropna(), called[truth.notna()]) > 0.4


def test_the_stated_errors_with_a_pulse_are_the_measured_ones():
    folder = Path(sleeplib.__file__).parent.parent / "reports/56-estimators-pulse-stages"
    folders = folder, folder.with_name(f"{folder.name}--patients")
    if not all(each.is_dir() for each in folders):
        pytest.skip("notebook 56 has no reports here")
    healthy, patients = (
        pd.read_csv(each / "night-totals.csv").query("quantity == 'total sleep'")["mae_min"].to_numpy()
        for each in folders
    )
    assert PULSE_SLEEP_ERROR == "about ± 25 min in healthy sleepers, ± an hour in patients"
    assert healthy.max() == pytest.approx(25, abs=5)
    assert patients == pytest.approx(60, abs=15)
