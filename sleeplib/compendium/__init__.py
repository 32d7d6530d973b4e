"""Running, checking and publishing the notebooks, and what a notebook publishes through."""

from sleeplib.compendium.check import Tolerance
from sleeplib.compendium.page import Page
from sleeplib.compendium.reporting import PAPER, Report
from sleeplib.compendium.wording import word_difference, word_list, word_papers, word_people
from sleeplib.plots.text import as_text

__all__ = [
    "PAPER",
    "Page",
    "Report",
    "Tolerance",
    "as_text",
    "word_difference",
    "word_list",
    "word_papers",
    "word_people",
]
