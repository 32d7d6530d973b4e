"""Breathing rate."""

from sleeplib.estimators.breathing.rate import estimate_breathing, read_breathing

__all__ = ["estimate_breathing", "read_breathing"]
