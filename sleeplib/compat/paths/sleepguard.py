MOVED = {
    "sleeplib.evaluate.detections": "sleeplib.evaluate.events",
    "sleeplib.evaluate.teachers": "sleeplib.evaluate.crossval",
    "sleeplib.plots.sleepguard": "sleeplib.compat.sleepguard",
    "sleeplib.simulate.sleepguard_events": "sleeplib.compat.sleepguard",
    "sleeplib.simulate.sleepguard_wrist": "sleeplib.compat.sleepguard",
    "sleeplib.sleepguard.examples": "sleeplib.compat.sleepguard",
    "sleeplib.sleepguard.teaching": "sleeplib.compat.sleepguard",
    "sleeplib.sleepguard.trials": "sleeplib.compat.sleepguard",
}
