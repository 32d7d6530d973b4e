import pytest

from sleeplib import io
from sleeplib.core import GRAVITY_MS2
from sleeplib.errors import InputError
from sleeplib.io.options import check_options
from sleeplib.io.units import size_of


@pytest.mark.parametrize(
    "option",
    [{"placement": "hip"}, {"wrist": "both"}, {"rate_hz": -1}, {"units": "furlongs"}, {"timezone": "Mars/Olympus"},
     {"columns": "speed=a"}, {"columns": "acc_x=nowhere"}, {"date_order": "myd"}, {"axes": "x,x,z"}],
)  # fmt: skip
def test_a_bad_option_is_named(motion, save, option):
    with pytest.raises(InputError, match="--" + next(iter(option)).removesuffix("_hz").replace("_", "-")):
        io.read(save(motion.table()), **option)


@pytest.mark.parametrize("spelling", ["g/16384", "G / 16384", "1/16384 g", "16384 LSB/g", "0.06103515625mg"])
def test_the_scale_of_raw_counts_in_any_spelling(spelling):
    assert size_of(check_options(units=spelling).units["acceleration"]) == pytest.approx(GRAVITY_MS2 / 16384)


@pytest.mark.parametrize("spelling", ["g/0", "g/-2", "g/", "16384", "g/inf", "0 g"])
def test_what_is_no_scale_is_refused(spelling):
    with pytest.raises(InputError, match="--units"):
        check_options(units=spelling)
