import numpy as np
import pandas as pd
import pytest

from sleeplib.bedvibration import RateSettings, compare_methods
from sleeplib.experiments.bedvibration import REPAIRED_STEPS, Steps, add_variants, read_variants
from sleeplib.simulate import Bed, BedSpan, simulate_bed
from sleeplib.study import Study

SETTINGS = RateSettings(trials=4, seed=3)
TIMES_S = np.arange(3000) / 100


@pytest.mark.parametrize("seed", range(3))
def test_with_no_step_left_out_a_variant_is_the_method_itself(seed):
    raw = simulate_bed([BedSpan(30)], seed=seed).recording.signals["vibration"].blocks[0].values
    variants = {"EEMD as printed": Steps(), "EEMD repaired": REPAIRED_STEPS}
    whole = compare_methods(raw[None], SETTINGS)["heart_rate"].iloc[0]
    np.testing.assert_array_equal(list(read_variants(raw, variants, SETTINGS).values()), whole[list(variants)])


def test_only_a_variant_that_chooses_no_modes_takes_the_breath_for_the_heart():
    raw = 500 + np.sin(2 * np.pi * 1.2 * TIMES_S) + 3 * np.sin(2 * np.pi * 0.3 * TIMES_S)
    variants = {
        "raw": Steps(signal="raw"),
        "speed": Steps(signal="rate of change"),
        "EMD": Steps(split="EMD"),
        "sum": Steps(pca=False),
        "band-pass": Steps(split="band-pass"),
        "all modes": Steps(band_hz=(0, np.inf)),
    }
    assert read_variants(raw, variants, SETTINGS) == pytest.approx(
        dict.fromkeys(variants, 72) | {"all modes": 18}, abs=0.3
    )


def test_each_window_is_read_from_its_own_recording():
    items = [simulate_bed([BedSpan(60)], Bed(), heart_rate_bpm=bpm, person=str(bpm)) for bpm in (55, 70, 90)]
    study = Study("beds", "simulated", tuple((lambda item=item: item) for item in items))
    windows = pd.DataFrame({"recording": ["90", "55"], "start_s": [30.0, 0.0]}, index=[7, 3])
    found = add_variants(study, windows, {"rate": REPAIRED_STEPS}, SETTINGS)["rate"]
    truth = [items[2].truth("heart_rate", [30])[0], items[0].truth("heart_rate", [0])[0]]
    np.testing.assert_allclose(found[[7, 3]], truth, atol=2)
