"""Modules that released docs and notebooks import from where they no longer are."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "sleeplib.cli.benchmark": "sleeplib.compendium.benchmark",
    "sleeplib.cli.cohort": "sleeplib.cohort",
    "sleeplib.cli.cohort.tables": "sleeplib.cohort.tables",
    "sleeplib.cli.monitor": "sleeplib.monitor",
    "sleeplib.cli.monitor.log": "sleeplib.monitor.log",
    "sleeplib.cli.monitor.session": "sleeplib.monitor.session",
    "sleeplib.cli.monitor.sources": "sleeplib.monitor.sources",
    "sleeplib.cli.night_page": "sleeplib.pages.night",
    "sleeplib.cli.pages": "sleeplib.pages.rendering",
    "sleeplib.cli.published": "sleeplib.compendium.published",
    "sleeplib.estimators.actigraphy": "sleeplib.estimators.stages.actigraphy",
    "sleeplib.estimators.bed": "sleeplib.estimators.pulse.bed",
    "sleeplib.estimators.posture_calibration": "sleeplib.estimators.posture.calibration",
    "sleeplib.estimators.sound_features": "sleeplib.estimators.sounds.features",
    "sleeplib.estimators.sound_peaks": "sleeplib.estimators.sounds.peaks",
    "sleeplib.estimators.sound_training": "sleeplib.estimators.sounds.training",
    "sleeplib.estimators.stage_features": "sleeplib.estimators.stages.features",
    "sleeplib.estimators.stage_training": "sleeplib.estimators.stages.training",
    "sleeplib.report": "sleeplib.compendium.report",
}


class Redirect:
    """An import hook under which an old path gives the very module that is at the new one."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
