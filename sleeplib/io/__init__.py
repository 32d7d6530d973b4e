"""Files in, recordings out. docs/formats.md lists the formats, units, axes and repairs.

A file passes through, in this order:

1. ``reading`` checks the options, and ``sources`` opens the file, folder or archive.
2. ``formats`` tells from the first bytes what it is.
3. A reader in ``devices``, or the one in ``tables``, decodes the samples and their stamps.
4. ``timing`` turns stamped samples into evenly spaced blocks, and ``cleaning`` settles units, gravity and fill.
   Each file is now a ``parts.Part``.
5. ``merging`` puts the parts on one clock, as a ``Recording``.

``units`` and ``limits`` serve every step. ``description`` says what a recording holds, and ``writing`` saves one.
"""

from sleeplib.io.description import describe
from sleeplib.io.reading import find_recordings, read
from sleeplib.io.writing import write_table

__all__ = ["describe", "find_recordings", "read", "write_table"]
