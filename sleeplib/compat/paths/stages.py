MOVED = {
    "sleeplib.compendium.classifiers": "sleeplib.compat.classifiers",
    "sleeplib.estimators.stages.actigraphy": "sleeplib.experiments.stages.actigraphy",
    "sleeplib.evaluate.nights": "sleeplib.experiments.stages.scores",
    "sleeplib.evaluate.staging": "sleeplib.compat.stages",
}
