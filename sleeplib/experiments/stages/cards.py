"""The cards that go beside the two stage models: what each learnt from, how well, and its limits."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from sleeplib.estimators.stages.model import StageModel
from sleeplib.estimators.stages.pulse_model import PulseStageModel
from sleeplib.evaluate import Estimate
from sleeplib.model_files import write_card
from sleeplib.plots.text import as_text
from sleeplib.study import Study

_WALCH = "Walch, Huang, Forger and Goldstein, Sleep 42(12), 2019; doi:10.13026/hmhs-py35. ODC-By 1.0."
_CREDITS = {
    "ichi14": "Sleep-clinic patients, most with apnoea, and a wrist logger with 31 mg steps: Borazio, Berlin, "
    "Kücükyildiz, Scholl and Van Laerhoven, IEEE ICHI 2014. The data has no formal licence; its authors open it for "
    "research and ask to be cited.",
    "walch-epochs": f"The activity counts of healthy adults: {_WALCH}",
    "walch-heart": f"Healthy adults with an Apple Watch: {_WALCH}",
}
_FROM_MOVEMENT = (
    "Do not read single epochs of light, deep or REM sleep.",
    "A sound sleeper's first still half hour may be called wake, and someone who lies awake without moving, asleep.",
    "As a whole it has not been scored against PSG on another device, on healthy people, children or naps.",
)
_FROM_A_PULSE = (
    "It expects as much sleep as it learnt from. The notebook's run `patients` scores the packaged model's recipe on "
    "people with apnoea; read it before using the model on patients.",
    "It has not been scored against PSG with counts from raw axes, with a pulse from acceleration, at a chest, on a "
    "bed, in naps, in children, or with an irregular heart. A paced one is not staged.",
    "A felt pulse is the device's own, with simulated gaps and noise.",
)
# The file's name, the card's title, the notebook, the data that the method was designed on, and its standing limits.
_KINDS = {
    StageModel: ("stages", "sleep stages", "51-estimators-stages", "ichi14", _FROM_MOVEMENT),
    PulseStageModel: (
        "pulse-stages",
        "sleep stages from a pulse",
        "56-estimators-pulse-stages",
        "walch-heart",
        _FROM_A_PULSE,
    ),
}


def _word_design(study: Study, designed_on: str) -> str:
    if study.evidence == "simulated":
        return "A simulation shows that the code works, and nothing about real recordings."
    if study.name == designed_on:
        return "The method was designed on the data that scores it, so expect a little less on new recordings."
    return f"The method was designed on {designed_on}, and only refitted here."


def save_model(
    model: StageModel | PulseStageModel,
    out_dir: str | Path,
    studies: Sequence[Study | None],
    epochs: pd.DataFrame,
    scores: pd.DataFrame,
    findings: Sequence[str],
    *,
    quick: bool,
) -> None:
    """Write a model and its card to ``models/``. The first study gave the ``epochs``; any other, a second opinion."""
    name, title, notebook, designed_on, limits = _KINDS[type(model)]
    study, *others = (each for each in studies if each is not None)
    scored = epochs.dropna(subset="stage")
    data = (
        f"{as_text(study.name)} ({study.evidence}{', a quick run' * quick}): {len(scored):,} labelled epochs from "
        f"{scored['recording'].nunique()} nights of {scored['person'].nunique()} people, of which "
        f"{(scored['stage'] == 'wake').mean():.0%} are wake. {_CREDITS.get(study.name, '')}"
    ) + "".join(f" A second network learnt from {as_text(each.name)}. {_CREDITS.get(each.name, '')}" for each in others)
    kappas = "\n".join(
        f"- {', '.join(row.filter(['method', 'task']))}: {Estimate.from_row(row, 'kappa'):.2f}."
        for _, row in scores.iterrows()
    )
    card = {
        "Training data and licence": data,
        "Held-out score": f"Cohen's kappa in folds by person, pooled over seeds, with its 95% interval:\n\n{kappas}",
        "Limits": "\n".join(f"- {line}" for line in (*findings, _word_design(study, designed_on), *limits)),
    }
    model.save(Path(out_dir) / "models" / f"{name}.npz")
    write_card(Path(out_dir) / "models" / f"{name}.md", title, notebook, card)
