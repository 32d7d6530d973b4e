"""The truth about a user's recording, put on its clock. docs/own-study.md describes the files.

``reading`` sorts a row's files. A table passes through ``sheets`` and ``tables``; a PSG file or XML through ``psg``,
``scoring`` and ``vitals``; an accelerometer through ``chest``. All stages pass through ``hypnograms``. ``clocks`` finds
how far a device's clock is out, and ``spans`` fits labels to the recording. ``settings`` are what the study table
says of all this, and ``words`` the spellings of labels.
"""
