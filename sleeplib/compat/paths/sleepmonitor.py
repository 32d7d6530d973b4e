MOVED = {
    "sleeplib.compendium.rate_words": "sleeplib.compat.rate_words",
    "sleeplib.estimators.breathing.rivals": "sleeplib.experiments.rates.baselines",
    "sleeplib.estimators.breathing.trials": "sleeplib.experiments.sleepmonitor.readings",
    "sleeplib.estimators.pulse.rivals": "sleeplib.experiments.rates.baselines",
    "sleeplib.evaluate.ranking": "sleeplib.experiments.rates.scores",
    "sleeplib.plots.rates": "sleeplib.experiments.rates.figures",
    "sleeplib.plots.sleepmonitor": "sleeplib.compat.sleepmonitor",
    "sleeplib.simulate.sleepmonitor_controls": "sleeplib.compat.sleepmonitor",
    "sleeplib.simulate.stresses": "sleeplib.experiments.rates.stresses",
    "sleeplib.sleepmonitor.labels": "sleeplib.experiments.sleepmonitor.labels",
}
