"""The pages' numbers in words. Each card names its output, whose evidence decides where the page puts it."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from sleeplib.night.evidence import OURS, TOTAL_SLEEP_ERROR

Methods = Mapping[str, Mapping[str, Any]]

# Results of 0.1.0 and 0.2.0 do not say what is experimental, and hold some outputs as a part of another.
UNPROVEN = ("posture", "hand", "rollover", "stage", "quality")
_PART_OF = {"sleep": "stage", "quality": "stage", "rollover": "posture"}
EVENT_OUTPUTS = {"rollover": "rollover", "snore": "sound", "cough": "sound", "speech": "sound"}
_OBSERVED = {"rollover": " rollovers in ", "hand": "The hand seemed", "posture": " of the time on the "}


class Card(NamedTuple):
    label: str
    value: str
    note: str
    output: str = ""


def with_standing(methods: Methods) -> dict[str, Mapping[str, Any]]:
    """A summary's ``methods`` as they are stored today."""
    if all("experimental" in about for about in methods.values()):
        return dict(methods)
    parts = {part: methods[whole] for part, whole in _PART_OF.items() if whole in methods}
    return {
        name: {
            "experimental": name in UNPROVEN,
            "error": TOTAL_SLEEP_ERROR if (name, about["method"]) == ("sleep", OURS) else None,
            **about,
        }
        for name, about in {**methods, **parts}.items()
    }


def is_experimental(output: str, methods: Methods | None) -> bool:
    return output in UNPROVEN if methods is None else with_standing(methods).get(output, {}).get("experimental", False)


def observations(span: Mapping[str, Any], methods: Methods, experimental: bool) -> list[str]:
    """What stood out, divided by whether it rests on an experimental output."""
    doubtful = [words for output, words in _OBSERVED.items() if is_experimental(output, methods)]
    return [line for line in span.get("observations", ()) if any(words in line for words in doubtful) == experimental]


def duration(minutes: float | None) -> str:
    if minutes is None:
        return ""
    if 0 < minutes < 1:
        return f"{minutes * 60:.0f} s"
    hours, rest = divmod(round(minutes), 60)
    return f"{hours} h {rest:02d} min" if hours else f"{rest} min"


def clock(moment: str | None, elapsed_s: float = 0.0) -> str:
    return moment[11:16] if moment else f"+{elapsed_s // 3600:.0f}:{elapsed_s // 60 % 60:02.0f}"


def day(moment: str | None) -> str:
    return f"{(date := datetime.fromisoformat(moment)):%A} {date.day} {date:%B %Y}" if moment else ""


def period(night: Mapping[str, Any]) -> str:
    return f"{clock(night['sleep_onset'], night['sleep_onset_s'])} to {clock(night['wake_time'], night['wake_time_s'])}"


def _sleep_cards(night: Mapping[str, Any], methods: Methods) -> list[Card]:
    staged, in_bed_min = night["total_sleep_min"] is not None, night.get("time_in_bed_min")
    missing = f", with {duration(night['missing_min'])} missing" if night.get("missing_min") else ""
    cards = [
        Card("Sleep period" if staged else "Rest period", period(night), duration(night["sleep_period_min"]) + missing)
    ]
    if staged:
        error = methods.get("sleep", {}).get("error") or ""
        share_of = "of the time in bed" if in_bed_min else "of the sleep period"
        awake = f"awakenings of a minute or more: {night['awakenings']}"
        cards += [
            Card("Asleep", duration(night["total_sleep_min"]), error, "sleep"),
            Card("Efficiency", f"{night['sleep_efficiency']:.0%}", share_of, "sleep"),
            Card("Awake within the period", duration(night["wake_after_onset_min"]), awake, "sleep"),
        ]
    if in_bed_min:
        cards += [
            Card(
                "In bed",
                duration(in_bed_min),
                f"{clock(night['in_bed'])} to {clock(night['out_of_bed'])}, by the diary",
            ),
            Card("Sleep latency", duration(night["sleep_latency_min"]), "from going to bed to lying still"),
        ]
    return cards


def span_cards(span: Mapping[str, Any], methods: Methods | None = None, experimental: bool = False) -> list[Card]:
    """The key numbers of a night, or of a recording without one; or else its experimental ones."""
    cards = _sleep_cards(span, with_standing(methods or {})) if "sleep_period_min" in span else []
    for key, label, output in (("respiratory_rate", "Breathing", "breathing"), ("heart_rate", "Heart rate", "heart")):
        if (rate := span[key]) and rate["median"] is not None:
            note = f"mostly {rate['p10']:.0f} to {rate['p90']:.0f}; read {rate['coverage']:.0%} of the time"
            cards.append(Card(label, f"{rate['median']:.1f} a minute", note, output))
        elif rate:
            cards.append(Card(label, "No reading", "there was no clear signal", output))
    if span["rollovers"] is not None:
        cards.append(Card("Rollovers", str(span["rollovers"]), "an estimate", "rollover"))
    if span["snoring_min"] is not None:
        heard = ", ".join(f"{kind}: {span['event_counts'].get(kind, 0)}" for kind in ("snore", "cough", "speech"))
        cards.append(Card("Snoring", duration(span["snoring_min"]), heard, "sound"))
    if light := span["light"]:
        usual = f"typically {light['median_lux']:.0f} lux"
        cards.append(Card("Light above 10 lux", duration(light["strong_min"]), usual, "light"))
    if span.get("quality_score") is not None:
        cards.append(Card("Quality score", f"{span['quality_score']:.0f}", "50 to 100, from the stages", "quality"))
    return [card for card in cards if is_experimental(card.output, methods) == experimental]


def across_cards(across: Mapping[str, Any], methods: Methods, experimental: bool = False) -> list[Card]:
    """The means of the valid nights, if there are several, and what the whole days show."""
    cards = []
    lengths = [("sleep_period_min", "Mean period", ""), ("total_sleep_min", "Mean time asleep", "sleep")]
    lengths += [("time_in_bed_min", "Mean time in bed", ""), ("sleep_latency_min", "Mean sleep latency", "")]
    error = with_standing(methods).get("sleep", {}).get("error")
    for key, label, output in lengths:
        if (spread := across[key]) and spread["sd"] is not None:
            note = f"SD {spread['sd']:.0f} min, {spread['nights']} nights" + (
                f"; each {error}" if output and error else ""
            )
            cards.append(Card(label, duration(spread["mean"]), note, output))
    if (midpoint := across["sleep_midpoint"]) and midpoint["sd_min"] is not None:
        usual = " to ".join(across[key]["mean"] for key in ("sleep_onset", "wake_time") if across[key])
        cards.append(Card("Sleep midpoint", midpoint["mean"], f"SD {midpoint['sd_min']:.0f} min; on average {usual}"))
    if across.get("sleep_per_24h_min") is not None:
        note = f"with naps, from {across['days_seen']:g} days"
        cards.append(Card("Sleep per 24 h", duration(across["sleep_per_24h_min"]), note, "sleep"))
    if across.get("sleep_regularity_index") is not None:
        days = across["days_compared"]
        note = f"100 is the same every day; {days:g} days compared" + (", too few to rely on" if days < 5 else "")
        cards.append(Card("Sleep Regularity Index", f"{across['sleep_regularity_index']:.0f}", note, "sleep"))
    return [card for card in cards if is_experimental(card.output, methods) == experimental]
