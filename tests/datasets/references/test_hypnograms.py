"""One night's scoring, as each laboratory's program writes it."""

import csv
from datetime import datetime, timedelta

import edfio
import numpy as np
import pandas as pd
import pytest

from sleeplib import datasets
from sleeplib.core import Recording, Signal
from sleeplib.datasets.references.hypnograms import name_stages
from sleeplib.datasets.references.reading import read_references
from sleeplib.datasets.references.settings import Settings, parse_stage_codes
from sleeplib.errors import InputError
from sleeplib.io.parts import Options
from sleeplib.study import LabelledRecording

STAGES = np.tile(np.repeat([0, 1, 2, 3, 2, 4], [10, 10, 60, 40, 20, 40]), 5)  # W, N1, N2, N3, R
CHANGES = np.flatnonzero(np.diff(STAGES, prepend=-1))
TRUTH = np.array(["wake", "light", "light", "deep", "rem"])[STAGES].tolist()
AASM = ["W", "N1", "N2", "N3", "R"]
START, LEAD_S = datetime(2026, 3, 3, 22, 30), 1800  # of the scoring, and how long the watch ran before it
ONSETS_S = 30.0 * np.arange(len(STAGES))


def clock(form, onsets_s=ONSETS_S):
    return (START + pd.to_timedelta(onsets_s, "s")).strftime(form)


def spelt(words):
    return np.array(words)[STAGES]


def read(*paths, codes="", start=START - timedelta(seconds=LEAD_S), hours=9):
    watch = Recording({"heart_rate": Signal.whole(np.full(hours * 60, 60.0), 1 / 60)}, start=start)
    settings = Settings(stage_codes=parse_stage_codes(codes))
    return read_references(LabelledRecording("a", "a", watch), 0.0, paths, Options(), settings)


def stages(item, first_s=LEAD_S, epoch_s=30):
    """Each epoch's stage, having checked that none was cut short."""
    found = item.truth("stage", first_s + epoch_s * np.arange(len(STAGES)), epoch_s)
    assert item.labels.dropna(subset="stage")["duration_s"].sum() == pytest.approx(epoch_s * found.count())
    return found.fillna("").tolist()


@pytest.fixture
def table(tmp_path):
    def write(columns, above="", encoding="utf-8", **how):
        (path := tmp_path / "stages.csv").write_text(above + pd.DataFrame(columns).to_csv(index=False, **how), encoding)
        return path

    return write


@pytest.fixture
def edf(tmp_path):
    def write(notes, signals=()):
        annotations = [edfio.EdfAnnotation(float(at_s), for_s, str(said)) for at_s, for_s, said in notes] or None
        dated = edfio.Recording(startdate=START.date())
        edfio.Edf(list(signals), recording=dated, starttime=START.time(), annotations=annotations).write(
            tmp_path / "psg.edf"
        )
        return tmp_path / "psg.edf"

    return write


REMARKS = [(4000, None, "Awake"), (4207, 4, "Wake"), (5000, 30, "Artefact"), (6010, None, "Light"), (7001, None, "2")]
VOCABULARIES = [
    ["Awake", "N1", "N2", "N3", "REM"],
    ["Éveil", "N1", "N2", "N3", "REM"],
    ["Wake", "S1", "S2", "S3", "REM"],
    ["Wake", "NonREM1", "NonREM2", "NonREM3", "REM"],
    ["WAKE", "LIGHT", "LIGHT", "DEEP", "REM"],
    ["SLEEP-S0", "SLEEP-S1", "SLEEP-S2", "SLEEP-S4", "SLEEP-REM"],
    ["Sleep stage W", "Sleep stage 1", "Sleep stage 2", "Sleep stage 4", "Sleep stage R"],
    ["0", "1", "2", "3", "5"],
]


@pytest.mark.parametrize("words", VOCABULARIES)
def test_annotations_and_tables_share_their_words(edf, table, words):
    notes = [(at_s, 30, said) for at_s, said in zip(ONSETS_S, spelt(words), strict=True)]
    assert stages(read(edf(notes + REMARKS))) == TRUTH
    for heading in ("stage", "description", "Event"):
        item = read(table({"onset": ONSETS_S, "duration": 30.0, heading: spelt(words)}))
        assert (stages(item, 0), item.events) == (TRUTH, None)


def changes(words):
    return [(ONSETS_S[epoch], None, words[STAGES[epoch]]) for epoch in CHANGES]


def test_a_list_of_changes_holds_until_the_psg_ends(edf):
    notes = changes(["Éveil", "N1", "N2", "N3", "REM"]) + REMARKS[:1]
    assert stages(read(edf(notes, [edfio.EdfSignal(np.arange(27_000.0), 1, label="SpO2")]))) == TRUTH
    alone = read(edf(notes))
    assert stages(alone) == TRUTH[:-39] + [""] * 39
    assert "does not say when its last stage ends" in " ".join(alone.notes)


def test_an_unknown_stage_is_named_and_never_becomes_the_one_before(edf):
    path = edf([*changes(["Vaken", "N1", "N2", "N3", "REM"]), (27_000, None, "Unscored")])
    item = read(path)
    assert stages(item) == [stage.replace("wake", "") for stage in TRUTH]
    assert "passed over: 'Vaken' (5)" in " ".join(item.notes)
    assert stages(read(path, codes="Vaken=wake")) == TRUTH


@pytest.mark.parametrize("signals", [[], [edfio.EdfSignal(np.arange(27_000.0) % 4, 1, label="Position")]])
def test_a_header_may_start_at_second_60(edf, signals):
    whole = (path := edf(zip(ONSETS_S, [30] * 900, spelt(AASM), strict=True), signals)).read_bytes()
    path.write_bytes(whole[:176] + b"22.29.60" + whole[184:])
    assert stages(read(path)) == TRUTH


@pytest.mark.parametrize(
    ("numbers", "codes", "doubt"),
    [
        ([0, 1, 2, 3, 4], "0=W;1=N1;2=N2;3=N3;4=R;5=artefact", "under 2% of its sleep is REM"),
        ([0, 2, 3, 4, 1], "wake=0,rem=1,light=2,light=3,deep=4,deep=5", "over half of its sleep is deep"),
        ([5, 3, 2, 1, 4], "5=wake;4=rem;3=light;2=light;1=deep", "it has no wake"),
    ],
)
def test_another_laboratorys_numbers_need_their_codes(table, numbers, codes, doubt):
    cells = spelt(numbers)
    cells[[100, 400] if numbers[4] == 4 else (STAGES == 3) & (np.arange(900) % 2 == 0)] = 5
    path = table({"epoch": range(900), "stage": cells})
    with pytest.raises(InputError, match=f"{doubt}.*stage-codes"):
        read(path)
    item = read(path, codes=codes)
    assert np.delete(stages(item, 0), [100, 400]).tolist() == np.delete(TRUTH, [100, 400]).tolist()
    assert f"{numbers[4]}=rem" in item.notes[-1]


def test_a_note_says_how_numbers_were_read(table):
    item = read(table({"epoch": range(1, 901), "stage": spelt([0, 1, 2, 3, 5])}))
    assert stages(item, 0) == TRUTH
    assert "0=wake;1=light;2=light;3=deep;5=rem" in item.notes[-1]


def test_the_study_table_takes_stage_codes(table, tmp_path):
    table({"epoch": range(1, 5), "stage": [0, 1, 2, 7]})
    (tmp_path / "watch.csv").write_text("time,heart_rate\n" + "".join(f"{at},60\n" for at in clock("%F %T")))

    def load(codes):
        with (tmp_path / "study.csv").open("w", newline="") as file:
            csv.writer(file).writerows(
                [["person", "recording", "reference", "stage_codes"], ["a", "watch.csv", "stages.csv", codes]]
            )
        return datasets.load(tmp_path / "study.csv")

    study = load("0=wake;1=rem;2=light")
    assert "does not list 7" in study.notes()[-1]
    assert stages(next(iter(study)), 0)[:4] == ["wake", "rem", "light", ""]
    with pytest.raises(InputError, match=r"Line 2.*'0=rem'"):
        load("0=wake;0=rem")


def test_real_nights_are_plausible_and_few_survive_another_scheme(real_study):
    real_study("walch-heart")
    nights = [
        np.loadtxt(file, delimiter=",")[:, 1].astype(int)
        for path, file in datasets.files("walch-heart").items()
        if "labeled" in path
    ]

    def passes(codes):
        try:
            name_stages(
                pd.DataFrame({"start_s": 30.0 * np.arange(len(codes)), "duration_s": 30.0, "said": codes.astype(str)}),
                "",
                {},
                [],
            )
        except InputError:
            return False
        return True

    assert sum(map(passes, nights)) >= len(nights) - 1
    for scheme in ([0, 1, 2, 3, 3, 4, -1], [0, 2, 3, 4, 5, 1, -1], [5, 3, 2, 1, 0, 4, -1]):
        assert not any(passes(np.array(scheme)[codes]) for codes in nights)


@pytest.mark.parametrize("rows", [np.arange(900), CHANGES])
def test_epochs_of_20_s(table, rows):
    path = table({"epoch": rows + 1, "duration": 20 * np.diff(rows, append=900), "stage": spelt(AASM)[rows]})
    assert stages(read(path), 0, 20) == TRUTH


REMLOGIC = "RemLogic Event Export\nPatient:\tN 1\nRecording Date:\t03/03/2026\n\nEvents Included:\nSLEEP-S0\n\n"


@pytest.mark.parametrize("form", ["%H:%M:%S", "%H.%M.%S", "%I:%M:%S %p", "%Y-%m-%dT%H:%M:%S.000000"])
@pytest.mark.parametrize("beside", [[], ["Sleep Stage"]])
def test_remlogic_among_other_events_and_days(table, form, beside):
    epochs = pd.DataFrame(
        {"at_s": ONSETS_S, "Sleep Stage": spelt(AASM), "Event": spelt(VOCABULARIES[5]), "Duration[s]": 30}
    )
    others = [
        epochs[STAGES == 2].assign(Event="MCAP-A1", **{"Duration[s]": 7}).eval(f"at_s = at_s + {late_s}")
        for late_s in (0, 4, 27)
    ]
    rows = pd.concat([*others, epochs]).sort_values("at_s", kind="stable")
    rows["Time [hh:mm:ss]"] = clock(form, rows["at_s"].to_numpy())
    path = table(rows[[*beside, "Time [hh:mm:ss]", "Event", "Duration[s]"]], REMLOGIC, sep="\t")
    item = read(path, start=START - timedelta(days=2), hours=96)
    assert (stages(item, 2 * 86_400), item.events) == (TRUTH, None)
    assert "'MCAP-A1' (1,200)" in " ".join(item.notes)


def test_epochs_and_arousals_told_apart_by_their_length(table):
    epochs = pd.DataFrame({"Sleep Stage": spelt(AASM), "onset": ONSETS_S, "Event": "SLEEP", "Duration[s]": 30})
    arousals = epochs[STAGES == 2].assign(Event="AROUSAL", **{"Duration[s]": 5}).eval("onset = onset + 4")
    assert stages(read(table(pd.concat([epochs, arousals]))), 0) == TRUTH


def test_real_remlogic_exports_give_what_their_own_loader_does(real_study):
    for night in real_study("newcastle-psg-labels").take(4):
        path = datasets.files("newcastle-psg-labels")[f"psg/{night.name}_psg.txt"]
        labels = read(path, start=night.recording.start, hours=20).labels.reindex(columns=night.labels.columns)
        assert labels.fillna("").to_numpy().tolist() == night.labels.fillna("").to_numpy().tolist()


@pytest.mark.parametrize(
    ("headings", "wake", "others"),
    [
        ("Start Time,End Time,Event,Duration", "Wake", ["Supine", "Arousal", "Left", "Movement"]),
        ("Heure de début,Heure de fin,Événement,Durée", "Éveil", ["Dos", "Micro-Éveil", "Gauche", "Movement"]),
    ],
)
def test_noxturnal(table, headings, wake, others):
    starts_s, lengths_s = np.r_[ONSETS_S, 3, 400, 9000, 9100], np.r_[[30] * 900, 8997, 6.2, 600, 30]
    said = [*spelt([wake, "N1", "N2", "N3", "REM"]), *others]
    rows = {
        "a": clock("%d/%m/%Y %T", starts_s),
        "b": clock("%d/%m/%Y %T", starts_s + lengths_s),
        "c": said,
        "d": lengths_s,
    }
    item = read(
        table(pd.DataFrame(rows).iloc[starts_s.argsort()], f"{headings}\n[],[],[],[s]\n", "utf-16", header=False)
    )
    assert stages(item) == TRUTH
    assert item.truth("posture", LEAD_S + np.array([30, 9000])).tolist() == ["supine", "left"]
    assert item.events["kind"].tolist() == ["movement"]


def test_yasa_and_mne(table):
    rest = {"duration": 30.0, "description": spelt(["WAKE", "N1", "N2", "N3", "REM"])}
    assert stages(read(table({"epoch": range(900), "onset": ONSETS_S, "value": STAGES} | rest)), 0) == TRUTH
    assert stages(read(table({"onset": clock("%F %T")} | rest))) == TRUTH
    assert stages(read(table({"onset": pd.to_datetime(ONSETS_S, unit="s")} | rest)), 0) == TRUTH
    anonymised = pd.Timestamp("1985-01-01 22:30") + pd.to_timedelta(ONSETS_S, "s")
    assert stages(read(table({"onset": anonymised} | rest))) == TRUTH
    above = f"# MNE-Annotations\n# orig_time : {START}\n# onset, duration, description\n"
    assert stages(read(table({"onset": ONSETS_S} | rest, above, header=False))) == TRUTH


def test_a_table_of_events_stays_one(table):
    item = read(table({"start_s": [5, 50, 90], "kind": ["rollover", "awake", "left"]}))
    assert (item.events["kind"].tolist(), len(item.labels)) == (["rollover", "awake", "left"], 0)


@pytest.mark.parametrize("words", [AASM, range(5)])
def test_one_stage_a_line_is_refused_as_a_hypnogram(table, words):
    with pytest.raises(InputError, match=r"hypnogram.*epoch and stage.*words"):
        read(table({"": spelt(words)}, header=False))


def nsrr(clock_time):
    words = ["Wake|0", "Stage 1 sleep|1", "Stage 2 sleep|2", "Stage 3 sleep|3", "REM sleep|5"]
    rows = [
        (words[STAGES[at]], 30 * at, 30 * count)
        for at, count in zip(CHANGES, np.diff(CHANGES, append=900), strict=True)
    ]
    rows += [("Hypopnea|Hypopnea", 700.5, 14)]
    events = [
        f"<EventConcept>{said}</EventConcept><Start>{at}</Start><Duration>{length}</Duration>"
        for said, at, length in rows
    ]
    events += [f"<EventConcept>Recording Start Time</EventConcept><ClockTime>{clock_time}</ClockTime>"] * bool(
        clock_time
    )
    inside = "".join(f"<ScoredEvent>{event}</ScoredEvent>\n" for event in events)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<PSGAnnotation><ScoredEvents>{inside}</ScoredEvents></PSGAnnotation>'
    )


def profusion(epoch_s):
    inside = "".join(f"<SleepStage>{code}</SleepStage>" for code in spelt([0, 1, 2, 4, 5]))
    return f"<CMPStudyConfig><EpochLength>{epoch_s}</EpochLength><SleepStages>{inside}</SleepStages></CMPStudyConfig>"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_xml_starts_at_its_time_of_day_or_with_the_psg(edf, tmp_path, encoding):
    def xml(content):
        (tmp_path / "scoring.xml").write_text(content, encoding)
        return tmp_path / "scoring.xml"

    psg = edf([(0, None, "Supine")], [edfio.EdfSignal(np.arange(27_000.0), 1, label="SpO2")])
    assert stages(read(xml(nsrr("00.00.00 22.30.00")))) == stages(read(xml(nsrr(""))), 0) == TRUTH
    assert stages(read(xml(profusion(30)), psg)) == stages(read(xml(profusion(20))), 0, 20) == TRUTH


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "0">]><CMPStudyConfig>&b;</CMPStudyConfig>', "DOCTYPE"),
        ('<?xml version="1.0"?><HealthData/>', "is XML, but neither"),
        (profusion(30)[:-30], "damaged XML"),
        (profusion("long"), "EpochLength 'long'"),
    ],
    ids=["entity", "other", "cut", "word"],
)
def test_other_xml_is_refused(tmp_path, content, message):
    (tmp_path / "scoring.xml").write_text(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "scoring.xml")
