"""What only the notebook of snores, coughs and speech needs: its clips, baselines, harder conditions and model card."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sleeplib import dsp, evaluate, plots, simulate, sleepguard
from sleeplib.core import Audio, FloatArray
from sleeplib.datasets.sound_clips import middle_second
from sleeplib.estimators.sounds.detection import SOUNDS, SoundModel, Stretch, describe_clips, longest_kind, name_clip
from sleeplib.estimators.sounds.features import RATE_HZ, sound_features
from sleeplib.estimators.sounds.peaks import cut_around
from sleeplib.estimators.sounds.training import cut_pieces, fit_sound_model, make_examples
from sleeplib.model_files import write_card
from sleeplib.plots.text import as_text
from sleeplib.simulate.alterations import put_in_noise
from sleeplib.study import Study

__all__ = [
    "SIMULATIONS",
    "SOUNDS",
    "call_baselines",
    "changes",
    "companions_of",
    "describe",
    "fit_sound_model",
    "made_up",
    "made_up_backgrounds",
    "make_examples",
    "name_clip",
    "plot_mistakes",
    "plot_ranking",
    "read_clips",
    "save_with_card",
]

_LICENCE = (
    " ESC-50 (Piczak 2015, from Freesound) is under CC BY-NC 3.0, so **use this model for non-commercial work only**, "
    "whatever the licence of the code. LibriSpeech (Panayotov, Chen, Povey and Khudanpur 2015) is under CC BY 4.0."
)
_LIMITS = (
    "It was scored on clips, not on whole nights. Clear speech stands in for sleep talk, which is mumbled.",
    "It cannot tell whose sound it hears: a partner, a pet or a television counts too.",
    "The method was designed on clips of ESC-50 and LibriSpeech, so a score on those is a little high.",
)


def _simulate(*, quick: bool, seed: int) -> Study:
    holds = [simulate.Hold(15, snoring=kind is None, movement=kind) for kind in (None, "cough", "speech", "fidget") * 2]
    people = [simulate.draw_person(100 * seed + number) for number in range(4 if quick else 8)]
    loaders = (partial(simulate.simulate_night, person, sensors=["audio"], schedule=holds) for person in people)
    return Study("synthetic sounds", "simulated", tuple(loaders))


SIMULATIONS = {"simulated": _simulate}


def made_up(name: str) -> Study:
    """The source of a table that rests on sounds of our own making."""
    return Study(name, "simulated", ())


def companions_of(dataset: str) -> tuple[str, str]:
    """The clips to load, and the backgrounds, if any. ESC-50 has no speech, so its name has always meant both sets."""
    both = "esc50-1s+librispeech-40"
    return (both, "esc10-5s") if dataset in ("esc50-1s", both) else (dataset, "")


def describe(clips: Iterable[FloatArray]) -> list[list[Stretch]]:
    """The slow part of hearing each clip, which no model changes."""
    return describe_clips(Audio.whole(samples, RATE_HZ) for samples in clips)


def read_clips(study: Study, *, quick: bool = False, seed: int = 0) -> pd.DataFrame:
    """A row a piece of sound. ``person`` is its source, and ``loudest`` marks the one piece that stands for a clip."""
    table = study.tabulate(cut_pieces).reindex(columns=["samples", "sound", "person", "clip", "category", "loudest"])
    table = table.assign(category=table["category"].astype("str").fillna(table["sound"]))
    table = table.assign(loudest=table["loudest"] != "no")
    if quick:
        table = table[table["loudest"]].sample(frac=1, random_state=seed).groupby("sound").head(24)
    return table.assign(described=pd.Series(describe(table["samples"]), table.index, object), row=range(len(table)))


def _loudest_second(samples: FloatArray) -> FloatArray:
    return cut_around(samples, np.array([dsp.moving_average(samples**2, 800).argmax() / RATE_HZ]))


def call_baselines(pieces: pd.DataFrame, *, folds: int, members: int, seed: int) -> pd.DataFrame:
    """Held-out calls of our network and a forest, both fitted to the clips as they are, and of SleepGuard's rules."""
    from sklearn.ensemble import RandomForestClassifier

    unvaried = np.vstack([sound_features(_loudest_second(samples)) for samples in pieces["samples"]])
    segments = pd.concat(
        sleepguard.sound_features(Audio.whole(piece.samples, RATE_HZ)).assign(recording=piece.row, sound=piece.sound)
        for piece in pieces.itertuples()
    ).reset_index(drop=True)
    durations_s, rows = segments[["duration_s", "recording"]].to_numpy().T

    def call(train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
        train = train[train["loudest"]]
        network = fit_sound_model(unvaried[train["row"]], train["sound"], members=members, seed=seed)
        forest = RandomForestClassifier(100, class_weight="balanced", min_samples_leaf=3, random_state=seed)
        forest.fit(unvaried[train["row"]], train["sound"])
        known = segments[segments["recording"].isin(train["row"])]
        kinds = sleepguard.SoundRules().fit(known, known["sound"]).predict(segments).to_numpy()
        calls = {
            "Ours, unvaried clips": [name_clip(clip, network)[0] for clip in test["described"]],
            "Random forest": forest.predict(unvaried[test["row"]]),
            "SleepGuard": [longest_kind(kinds[rows == row], durations_s[rows == row]) for row in test["row"]],
        }
        return pd.DataFrame(calls)

    return evaluate.cross_predict(pieces, call, folds=folds, seed=seed)


def changes(rng: np.random.Generator) -> dict[str, Callable[[FloatArray], FloatArray]]:
    """Ways to alter a clip that would defeat a shortcut through its length, its silence or its microphone."""

    def in_noise(samples: FloatArray, below_db: float) -> FloatArray:
        return put_in_noise(middle_second(samples, RATE_HZ), RATE_HZ, below_db, rng)

    def by_telephone(samples: FloatArray) -> FloatArray:
        return np.round(127 * dsp.band_pass(samples, RATE_HZ, 300, 3000, order=4) / np.abs(samples).max())

    return {
        "all cut to one second": partial(middle_second, rate_hz=RATE_HZ),
        "one second, in noise 25 dB below": partial(in_noise, below_db=25),
        "one second, in noise 10 dB below": partial(in_noise, below_db=10),
        "telephone band, 8 bits": by_telephone,
    }


def made_up_backgrounds(minutes: int, rng: np.random.Generator) -> dict[str, Audio]:
    """Sounds of a room in which nothing happens."""
    time_s = np.arange(minutes * 60 * RATE_HZ) / RATE_HZ
    hiss = rng.standard_normal(len(time_s))
    rumble, hum = dsp.band_pass(hiss, RATE_HZ, 30, 300, order=1), 0.2 * np.sin(2 * np.pi * 100 * time_s)
    sounds = {
        "digital silence": 0 * hiss,
        "the last bit flickering": np.round(0.2 * hiss),
        "hiss": hiss,
        "a fan that sweeps the room": rumble * (1.5 + np.sin(2 * np.pi * time_s / 9)) + hum,
        "a clock": 0.01 * rumble + hiss * np.exp(-(time_s % 1) / 0.004),
        "raindrops": 0.1 * rumble + hiss * dsp.moving_average(1.0 * (rng.random(len(hiss)) < 0.002), 30) * 30,
    }
    return {name: Audio.whole(samples, RATE_HZ) for name, samples in sounds.items()}


def plot_ranking(scores: pd.DataFrame, counts: pd.DataFrame, target: float) -> Figure:
    """Each method's macro F1, beside our confusion ``counts``."""
    figure, (left, right) = plots.panels(1, 2, height_in=2.6)
    ranked = scores.sort_values("macro_f1", ascending=False)
    plots.plot_scores(left, ranked, "macro_f1", label="Macro F1", target=target)
    left.set(title="Each method's score", xlim=(0, 1.12), xticks=np.linspace(0, 1, 6))
    plots.plot_confusion(right, counts, "Clips by kind")
    right.set(xlabel="Our answer", ylabel="True kind")
    plots.legend_above(left)
    return figure


def plot_mistakes(mistaken: pd.DataFrame, clips: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    """The share ``wrong`` of each category and of the confident ``clips``, with the numbers of the second."""
    figure, (left, right) = plots.panels(1, 2, height_in=2.8)
    plots.plot_scores(left, mistaken.reset_index(names="method"), "wrong", colour=plots.colour_of("ours"))
    left.set(title="Mistakes by category", xlabel="Share of clips mistaken", xmargin=0.15)
    return figure, plots.plot_error_by_confidence(right, clips, "Ours", "sound")


def save_with_card(
    model: SoundModel, folder: Path, study: Study, counts: pd.DataFrame, words: Mapping[str, str], limits: Iterable[str]
) -> None:
    """Write ``sounds.npz`` and its card. ``words`` tell of the ``training`` and of the ``score``."""
    rates = "".join(
        f"\n- {row.label}: precision {row.precision:.2f}, recall {row.recall:.2f}, {row.support} clips."
        for row in evaluate.class_rates(counts).itertuples()
    )
    licence = _LICENCE * ("esc50" in study.name)
    card = {
        "Training data and licence": f"{as_text(study.name)} ({study.evidence}): {words['training']}{licence}",
        "Held-out score": f"{words['score']}\n{rates}",
        "Limits": "\n".join(f"- {limit}" for limit in (*limits, *_LIMITS)),
    }
    model.save(folder / "sounds.npz")
    write_card(folder / "sounds.md", "sounds", "52-estimators-sounds", card)
