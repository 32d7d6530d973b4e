"""Snores, coughs and speech."""

from sleeplib.estimators.sounds.detection import SOUNDS, SoundModel, classify_peaks, detect_sounds, listen

__all__ = ["SOUNDS", "SoundModel", "classify_peaks", "detect_sounds", "listen"]
