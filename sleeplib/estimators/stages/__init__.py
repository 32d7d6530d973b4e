"""Wake, light, deep and REM sleep."""

from sleeplib.estimators.stages.model import StageModel, estimate_stages, stages_from_movement

__all__ = ["StageModel", "estimate_stages", "stages_from_movement"]
