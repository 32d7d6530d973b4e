import numpy as np
import pytest

from sleeplib import io
from sleeplib.errors import InputError


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"),
     ("time,acc_x,acc_y,acc_z", "no rows"), (b"\x80\x04K\x01.", "CSV"), (b"\0\0\0 ftypM4A ", "no index"),
     (b"PK\3\4", "zip"),
     (bytes(range(256)) * 9, "no known format"), ('[{"x": 1}]', "JSON"), ("9" * 10**6, "line of over"),
     (b"Logger 3\n" * 80 + np.arange(9000, dtype="<i2").tobytes(), "binary"), (b"%PDF-1.4", "PDF"),
     (np.tile(np.array([0, 0, 0, 0, 0, 0, 0, 1]), 900).tobytes(), "binary"), ("<!DOCTYPE html><p>404", "web page")],
    ids=lambda value: str(value)[:12],
)  # fmt: skip
def test_what_is_not_a_recording_is_refused_with_the_cause(save, content, cause):
    with pytest.raises(InputError, match=cause):
        io.read(save(content))
