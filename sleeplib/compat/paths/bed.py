MOVED = {
    "sleeplib.bedvibration.examples": "sleeplib.experiments.bedvibration.tables",
    "sleeplib.plots.bedvibration": "sleeplib.experiments.bedvibration.figures",
    "sleeplib.plots.simulator": "sleeplib.experiments.simulator.figures",
    "sleeplib.simulate.bed_controls": "sleeplib.experiments.bedvibration.controls",
    "sleeplib.simulate.heart": "sleeplib.simulate.cohorts",
}
RETIRED = {"sleeplib.experiments.bedvibration.controls": "sleeplib.compat.bed"}
