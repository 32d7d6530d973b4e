import gzip

import pytest

from sleeplib.core import GRAVITY_MS2
from sleeplib.io import bundles, joining
from sleeplib.io.parts import Options

WRITERS = {
    "text": lambda m: m.table(m.ms),
    "utf-16": lambda m: m.table(m.ms).encode("utf-16"),
    "gzip": lambda m: gzip.compress(m.table(m.ms).encode(), 1),
    "counted rows": lambda m: m.actilife() + "".join(f"{x:.3f},{y:.3f},{z:.3f}\n" for x, y, z in m.acc / GRAVITY_MS2),
    "parquet": lambda m: m.parquet(),
    "geneactiv": lambda m: m.geneactiv(),
    "cwa": lambda m: m.cwa(100),
    "gt3x": lambda m: m.gt3x(),
    "edf+": lambda m: m.edf(),
    "edf": lambda m: m.edf().replace(b"EDF Annotations", b"Something else ").replace(b"EDF+C", b"     "),
}


@pytest.fixture(scope="module")
def long_motion(make):
    return make(480, 100)


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_the_ends_of_a_file_tell_its_span(long_motion, save, write):
    (part,), _ = bundles.read_path(save(write(long_motion)), Options(ends_only=True))
    found = joining.outline(part)
    assert part.signals["acceleration"].recorded_s < 450
    assert (found.order, found.end_s - found.first_s) == pytest.approx((long_motion.start.timestamp(), 480), abs=0.02)
