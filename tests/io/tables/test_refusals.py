import numpy as np
import pytest

from sleeplib import io
from sleeplib.errors import InputError


def test_epoch_summaries_are_refused_with_the_reason(motion, save, as_lines):
    counts = as_lines("", *np.arange(90).reshape(3, 30))
    for table in (
        motion.table(np.arange(600) * 30),
        motion.actilife(epoch="00:01:00") + counts,
        "axis1,steps,vm\n" + counts,
    ):
        with pytest.raises(InputError, match=r"epoch.*raw"):
            io.read(save(table))


COUNTS = np.random.default_rng(0).integers(0, 600, 90)


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("nobody\n02-Feb-2026\n18:00\n 4 \n00\nV000000\nM\n", "{} , 0,00"),
        ("\n02-Feb-2026\n18:00\n2\n00\nV000000\nX\n", "{} M"),
        (
            '"Actiware Export File  (Version 05.00 )"\n\n"Date","Time","Activity","Lux"\n',
            '"2/2/2026","18:00:00","{}","3"',
        ),
        ('"Actiware-exportbestand (Versie 05.00)"\n\n"Regel";"Datum";"Tijd";"Licht"\n', '"1";"2-2-2026";"18:00";"{}"'),
        ('"Export"\n"Type d\'Actiwatch :","Spectrum"\n"Heure","Lux"\n', '"18:00:00","{}"'),
        ("+---+ Condor Instruments Report +---+\nDATE/TIME;PIM;LIGHT\n", "02/02/2026 18:00:00;{};3"),
        ("", "{}"),
        ("", "{0},{0},{0}"),
        ("x,y,z\n", "{0},{0},{0}"),
    ],
    ids=range(9),
)
def test_epoch_counts_get_no_advice_on_the_rate(save, top, row):
    with pytest.raises(InputError, match="epoch counts") as refusal:
        io.read(save(top + "".join(row.format(count) + "\n" for count in COUNTS)))
    assert "--" not in str(refusal.value)


def test_a_converters_readings_are_not_taken_for_counts(motion, save, as_lines):
    with pytest.raises(InputError, match="--rate"):
        io.read(save(as_lines("", *(512 + 10 * motion.acc).astype(int).T)))
