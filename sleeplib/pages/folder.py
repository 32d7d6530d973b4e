"""From a recording's file to a folder of its results, with or without the page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sleeplib.files.ownership import refuse_overwriting
from sleeplib.files.results import PAGE_FILES, PAGE_TITLE, RESULT_FILES, check_results, replacing_results
from sleeplib.night.from_file import analyse_file, input_files
from sleeplib.night.results import FORMAT_VERSION, Analysis


def write_results(
    path: Path, out: Path, reading: Mapping[str, Any], analysing: Mapping[str, Any], *, page: bool
) -> Analysis:
    """A folder that cannot take the results is refused before the recording is read."""
    names = RESULT_FILES + PAGE_FILES * page
    inputs = [*input_files(path, reading), *(value for value in analysing.values() if isinstance(value, Path))]
    refuse_overwriting(inputs, [out / name for name in names])
    check_results(out, FORMAT_VERSION, names)
    analysis = analyse_file(path, reading, analysing)
    with replacing_results(out, FORMAT_VERSION) as draft:
        analysis.save(draft)
        if page:
            from sleeplib.pages.rendering import render_report

            render_report("night", draft, PAGE_TITLE)
    return analysis
