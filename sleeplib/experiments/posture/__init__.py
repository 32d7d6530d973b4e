"""What the notebooks on our posture, mounting and rollovers need."""

from sleeplib.core import POSTURES
from sleeplib.estimators.rollovers import FEATURES, RolloverModel
from sleeplib.experiments.posture.lying import (
    calibrate_and_call,
    call_postures,
    has_all_postures,
    label_directions,
    turn_every_way,
)
from sleeplib.experiments.posture.rollovers import (
    AS_RECORDED,
    CANDIDATES,
    SENSORS,
    call_rollovers,
    choose_features,
    describe_spans,
    plot_features,
)
from sleeplib.experiments.posture.studies import (
    MOUNTING_STUDIES,
    POSTURE_STUDIES,
    ROLLOVER_STUDIES,
    choose_training,
    credit,
)
from sleeplib.experiments.turns import guess_from_pose, label_movements
from sleeplib.model_files import write_card

__all__ = [
    "AS_RECORDED",
    "CANDIDATES",
    "FEATURES",
    "MOUNTING_STUDIES",
    "POSTURES",
    "POSTURE_STUDIES",
    "ROLLOVER_STUDIES",
    "SENSORS",
    "RolloverModel",
    "calibrate_and_call",
    "call_postures",
    "call_rollovers",
    "choose_features",
    "choose_training",
    "credit",
    "describe_spans",
    "guess_from_pose",
    "has_all_postures",
    "label_directions",
    "label_movements",
    "plot_features",
    "turn_every_way",
    "write_card",
]
