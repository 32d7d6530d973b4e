"""Files in, recordings out. docs/formats.md lists the formats, units, axes and repairs.

A file passes through, in this order:

1. ``reading`` has the ``options`` checked, and ``sources`` opens the file, folder, archive or workbook.
2. ``formats`` tells from the first bytes what it is, and ``bundles`` sends it to its reader.
3. A reader in ``devices``, or the one in ``tables``, decodes the samples and their stamps.
4. ``timing`` turns stamped samples into evenly spaced blocks; ``cleaning`` settles units and gravity, and ``fill``
   takes out what was never measured. ``pulse`` does the like for heart rates and beats. Each file is now a
   ``parts.Part``.
5. ``joining`` makes one part of consecutive files, and ``merging`` puts the parts on one clock, as a ``Recording``.

``units``, ``limits`` and ``libraries`` serve every step. ``description`` says what a recording holds, and ``writing``
saves one. ``finding`` lists the recordings in a folder, for which ``head_tail`` gives it only the ends of each file.
"""

from sleeplib.io.description import describe
from sleeplib.io.finding import find_recordings
from sleeplib.io.reading import read
from sleeplib.io.writing import write_table

__all__ = ["describe", "find_recordings", "read", "write_table"]
