import shutil
from datetime import timedelta

import pytest

from sleeplib import datasets, io
from sleeplib.errors import InputError
from sleeplib.io.finding import find_sets


def test_a_folder_is_one_export_or_many_recordings(motion, save):
    export = {"TotalAcceleration.csv": motion.logger(motion.acc), "Gyroscope.csv": motion.logger(motion.gyro)}
    others = {"a.csv": motion.table(), "b.bin": motion.geneactiv(), "broken.cwa": "", "README.md": "Hi", ".a.csv": "1"}
    folder = save({"phone": export, "more": others})
    assert [path.name for path in io.find_recordings(folder)] == ["a.csv", "b.bin", "broken.cwa", "phone"]
    with pytest.raises(InputError, match="cohort"):
        io.read(folder / "more")


def night(make, after_s, seconds=24):
    motion = make(seconds, start=make().start + timedelta(seconds=after_s))
    return motion.table(motion.stamps())


def names(folder, **reading):
    return [
        [path.relative_to(folder).as_posix() for path in (each.path, *each.with_files)]
        for each in find_sets(folder, **reading)
    ]


def test_each_persons_folder_of_consecutive_files_is_one_recording(make, save):
    files = {"1.csv": night(make, 0), "2.csv": night(make, 24)}
    folder = save(
        {
            "ana": files | {"diary.csv": "date,in_bed,out_of_bed\n2026-01-15,22:00,07:00\n"},
            "bo": {"1.csv": night(make, 48)},
        }
    )
    assert io.find_recordings(folder) == [folder / "ana", folder / "bo/1.csv"]
    assert io.find_recordings(folder / "ana") == [folder / "ana"]


@pytest.mark.parametrize(
    ("starts_s", "expected"),
    [
        ({"ana_1": 0, "ana_2": 24, "bo_1": 0, "bo_2": 24}, [["ana_1", "ana_2"], ["bo_1", "bo_2"]]),
        ({"ana": 0, "bo": 24, "cy": 10}, [["ana"], ["bo"], ["cy"]]),
        ({"p01": 0, "p02": 24}, [["p01"], ["p02"]]),
        ({"a": 0, "b": 24, "c": 86_400, "d": 86_424}, [["a", "b"], ["c", "d"]]),
    ],
)
def test_many_peoples_files_in_one_folder_stay_many(make, save, starts_s, expected):
    assert names(save({name: night(make, after_s) for name, after_s in starts_s.items()})) == expected


def test_a_damaged_neighbour_is_still_reported(make, save):
    assert names(save({"a.csv": night(make, 0), "b.csv": night(make, 24), "c.cwa": ""})) == [
        ["a.csv", "b.csv"],
        ["c.cwa"],
    ]


def test_the_options_help_to_date_the_files(make, save):
    files = {f"{at_s}.csv": night(make, at_s).replace("2026-01-15T", "04/03/2026 ") for at_s in (0, 24)}
    assert (names(save(files)), names(save(files), date_order="dmy")) == ([["0.csv"], ["24.csv"]], [["."]])


def test_a_real_embraceplus_is_one_recording_without_its_makers_tables(real_study, tmp_path):
    real_study("embrace-pcdlf")
    files = [path for name, path in sorted(datasets.files("embrace-pcdlf").items())]
    raw, tables = ([path for path in files if path.suffix == suffix] for suffix in (".avro", ".csv"))
    for day, path in (("day1", raw[0]), ("day2", raw[1]), ("day2", tables[0])):
        (tmp_path / day / "watch").mkdir(parents=True, exist_ok=True)
        shutil.copy(path, tmp_path / day / "watch")
    assert names(tmp_path) == [["."]]
    (tmp_path / "day1/other.cwa").touch()
    assert names(tmp_path) == [["day1/other.cwa"], ["day1/watch", "day2"]]
    recording = io.read(tmp_path / "day1/watch", with_files=[tmp_path / "day2"])
    assert len(recording.signals["acceleration"].blocks) == 1
    assert recording.duration_s > 3500


def test_only_a_doubtful_neighbour_gets_a_note(make, save):
    starts_s = {"p1_mon": 0, "p2_mon": 7200, "p1_tue": 86_400}
    folder = save({name: night(make, after_s) for name, after_s in starts_s.items()})
    notes = {each.path.name: each.note for each in find_sets(folder) if each.note}
    assert notes == {"p1_tue": "p1_mon and p1_tue were not joined, since there is a break of 24 h between them."}
