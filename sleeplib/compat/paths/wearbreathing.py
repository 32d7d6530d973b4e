MOVED = {
    "sleeplib.compendium.wearbreathing": "sleeplib.compat.wearbreathing",
    "sleeplib.evaluate.selective": "sleeplib.compat.wearbreathing",
    "sleeplib.plots.wearbreathing": "sleeplib.compat.wearbreathing",
    "sleeplib.simulate.rocking": "sleeplib.experiments.wearbreathing.studies",
    "sleeplib.wearbreathing.rivals": "sleeplib.compat.wearbreathing",
    "sleeplib.wearbreathing.trials": "sleeplib.compat.wearbreathing",
}
