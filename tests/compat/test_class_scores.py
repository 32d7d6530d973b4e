import pandas as pd
import pytest
from sleeplib.evaluate.class_scores import class_rates_over_seeds, worst_rate


def test_rates_are_the_mean_over_seeds_in_an_interval_that_holds_each():
    truth = pd.DataFrame({"person": "one", "truth": list("aabb")})
    runs = [truth.assign(model=list(labels)) for labels in ("aabb", "aaba", "aaaa")]
    rates = class_rates_over_seeds(runs, ["model"], "truth", ["a", "b", "absent"])
    assert rates["truth"].tolist() == ["a", "b"]
    assert rates["tpr"].tolist() == pytest.approx([1, 0.5])
    assert rates["fpr"].tolist() == pytest.approx([0.5, 0])
    assert worst_rate(rates, "model") == pytest.approx((0.5, 0, 1))
