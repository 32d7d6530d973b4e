import re

import numpy as np
import pytest

from sleeplib import io
from sleeplib.errors import InputError

NAMES = "time,acc_x,acc_y,acc_z"


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.replace(NAMES, "Zeit,ax (m/s²),ay (m/s²),az (m/s²)").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "windows": lambda text: text.replace("\n", "\r\n")[:-2],
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "spaces": lambda text: "# " + text.replace(",", "   "),
    "letter case": lambda text: text.replace(NAMES, "TIME , Acc X,ACC-Y , accZ"),
    "column order": lambda text: re.sub(r"(?m)^(.*),(.*),(.*),(.*)$", r"\4,note,\2,\1,\3", text),
    "titles": lambda text: (
        "Night 3, subject 12\nExported;2026-01-16\n\n,,,\n" + text.replace("\n", "\n\n", 5) + ",,,\n"
    ),
    "units row": lambda text: text.replace("\n", "\ns,m/s2,m/s2,m/s2\n", 1),
    "repeated header": lambda text: text.replace("\n12.0000", f"\n# a comment\n{NAMES}\n12.0000"),
    "ragged": lambda text: text.replace("\n12.0000", ",door slammed\n12.0000"),
    "row numbers": lambda text: "\n".join(f"{n},{line}" if n else line for n, line in enumerate(text.split())) + "\n",
    "accountant": lambda text: re.sub(r"-([\d.]+)", r"(\1)", text),
    "header on two lines": lambda text: text.replace(NAMES, '"Time\n(s)","Ax\r\n(m/s^2)","A\ny","Az\n\n(m/s^2)"'),
    "and on an old mac": lambda text: text.replace("\n", "\r").replace(NAMES, '"Time\n(s)",ax,ay,az'),
    "note on two lines": lambda text: text.replace("\n12.0000", ',"door ""slammed""\n1,2,3,4"\n12.0000'),
    "an inch sign": lambda text: '5" strap\n' + text,
    "code fence": lambda text: f"```csv\n{text}```\n",
}


@pytest.mark.parametrize("change", SAVED.values(), ids=SAVED)
def test_a_table_as_people_save_it_gives_the_clean_result(motion, save, change, samples):
    clean = motion.table(acc=motion.acc * [-1, 1, 1])
    recording = io.read(save(change(clean)))
    np.testing.assert_array_equal(samples(recording), samples(io.read(save(clean))))
    assert (recording.signals["acceleration"].rate_hz, recording.warnings) == (25, ())


def test_numbers_split_by_their_decimal_commas_are_refused(motion, save):
    with pytest.raises(InputError, match="commas"):
        io.read(save(motion.table().replace(".", ",")))


@pytest.mark.parametrize("mark", ".,")
def test_whole_numbers_below_a_thousand_show_what_groups_the_others(motion, save, as_lines, samples, mark):
    counts = np.column_stack([np.arange(600) * 40, motion.acc * 1000]).round().astype(int)
    cells = ([f"{count:,}".replace(",", mark) for count in line] for line in counts.T)
    recording = io.read(save(as_lines("millis;ax;ay;az", *cells, sep=";")), units="m/s2/1000")
    np.testing.assert_allclose(samples(recording), motion.acc, atol=6e-4)
    assert recording.duration_s == 24
