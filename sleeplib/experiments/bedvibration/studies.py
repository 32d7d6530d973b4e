"""The simulated studies that the bed's notebooks know by name. ``simulated`` is a bed that rings, as real ones do."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sleeplib.experiments.bedvibration.controls import bed_control_study
from sleeplib.simulate import bed_night_study, bed_protocol_study
from sleeplib.study import LabelledRecording, Study

_ASSUMED, _RINGING = "on the bed that the paper assumes", "on a bed that rings after each beat"
Loader = Callable[[], LabelledRecording]


def _people(quick: bool) -> int:
    return 3 if quick else 16


def _control(part: str, *, quick: bool, seed: int) -> Study:
    study = bed_control_study(part, _people(quick), seed=seed)
    return replace(study, in_words=f"{len(study)} people {_ASSUMED}" + ", in long stays" * (part == "long stays"))


def _protocol(activity: str, *, quick: bool, seed: int) -> Study:
    """The protocol on a ringing bed, labelled for one of its parts."""

    def labelled(load: Loader) -> LabelledRecording:
        item = load()
        return replace(item, labels=item.labels[item.labels["activity"] == activity])

    study = bed_protocol_study(_people(quick), seed=seed)
    loaders = tuple(partial(labelled, load) for load in study.loaders)
    return replace(study, loaders=loaders, in_words=f"{len(study)} people {_RINGING}")


def _status_control(*, quick: bool, seed: int) -> Study:
    """The paper's stays of 5 s, its people drawn with three seeds; and recordings labelled for events alone."""

    def stays(load: Loader, draw: int) -> LabelledRecording:
        item = load()
        return replace(item, name=f"{item.name}, seed {draw}", events=None, groups={"seed": str(draw)})

    def events(load: Loader) -> LabelledRecording:
        item = load()
        return replace(item, labels=item.labels[["start_s", "duration_s"]], groups={"seed": str(seed)})

    draws = {draw: _control("status", quick=quick, seed=draw) for draw in range(seed, seed + (1 if quick else 3))}
    loaders: list[Loader] = [partial(events, load) for load in _control("events", quick=quick, seed=seed).loaders]
    loaders += [partial(stays, load, draw) for draw, study in draws.items() for load in study.loaders]
    return replace(draws[seed], loaders=tuple(loaders))


def _nights(*, quick: bool, seed: int) -> Study:
    def named(load: Loader) -> LabelledRecording:
        item = load()
        return replace(item, name=f"{item.name}, {item.groups['sensor']}")

    beds = partial(bed_night_study, 2 if quick else 10, hours=0.2 if quick else 1, seed=seed)
    geophones, forces = beds(sensor="geophone"), beds(sensor="force")
    loaders = tuple(partial(named, load) for load in geophones.loaders + forces.loaders)
    words = f"{len(geophones)} beds that ring, with a geophone and with a force sensor"
    return Study("simulated bed nights", "simulated", loaders, in_words=words)


def _night(*, quick: bool, seed: int) -> Study:
    return replace(bed_night_study(1, hours=0.5 if quick else 2, seed=seed), in_words=f"one sleeper {_RINGING}")


RATE_STUDIES = {"simulated": partial(_protocol, "heart"), "control": partial(_control, "rates")}
STATUS_STUDIES = {"simulated": _nights, "control": _status_control, "long-stays": partial(_control, "long stays")}
POSTURE_STUDIES = {"simulated": partial(_protocol, "posture"), "control": partial(_control, "posture")}
MONITOR_STUDIES = {"simulated": _night}
