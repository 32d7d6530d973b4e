import pandas as pd

from sleeplib.night.clock import Clock
from sleeplib.night.epochs import COLUMNS, WORKING_COLUMNS
from sleeplib.night.summary import FLAT_COLUMNS, flatten, summarise_night
from sleeplib.study import event_table


def test_a_night_worked_by_hand():
    stages = ["wake", "light", "light", "wake", "deep", "wake", "wake", "rem", None, "light"]
    epochs = pd.DataFrame(
        {
            "start_s": range(0, 300, 30),
            "stage": stages,
            "status": ["ok"] * 8 + ["missing", "ok"],
            "posture": ["supine"] * 4 + ["left"] * 6,
            "respiratory_rate": [12, 14, 16] + [None] * 7,
            "heart_rate": 60,
            "sound_dbfs": -50,
            "light_lux": 2,
        }
    ).reindex(columns=[*COLUMNS, *WORKING_COLUMNS])
    snores = [(start_s, 1, "snore", "") for start_s in (31, 35, 65, 130)]
    events = event_table([*snores, (118, 4, "rollover", "supine to left"), (400, 4, "rollover", "left to prone")])
    night = flatten(summarise_night(epochs, events, (0, 300), Clock(None), {"breathing", "heart"}))
    expected = {
        "sleep_period_min": 5,
        "total_sleep_min": 2.5,
        "sleep_efficiency": 0.556,
        "wake_after_onset_min": 2,
        "awakenings": 1,
        "quality_score": 75,
        "respiratory_rate_median": 14,
        "respiratory_rate_coverage": 0.3,
        "rollovers": 1,
        "snoring_min_by_posture_supine": 1,
        "snoring_min_by_posture_left": 0.5,
        "status_min_missing": 0.5,
        "missing_min": 0.5,
    }
    assert {name: night[name] for name in expected} == expected
    assert set(FLAT_COLUMNS) <= set(night)
