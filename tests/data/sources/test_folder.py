"""A user's files of any format, with a table of labels."""

import pickle
import shutil
import zipfile

import numpy as np
import pytest
import wfdb
from edfio import Edf, EdfSignal

from afdl.data.simulation import simulate
from afdl.data.sources.catalog import list_records
from afdl.errors import AfdlError

ECG = simulate("N", 10).samples.astype(float)


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "study"
    (folder / "ward").mkdir(parents=True)
    wfdb.wrsamp("007", 250, ["mV"], ["II"], ECG[:, None], fmt=["16"], write_dir=str(folder))
    Edf([EdfSignal(ECG, 250, label="ECG", physical_dimension="mV")]).write(folder / "ward/b.edf")
    np.savetxt(
        folder / "c.csv",
        np.c_[np.arange(len(ECG)) / 250, ECG],
        delimiter=",",
        header="time (s),ECG (mV)",
        comments="",
    )
    (folder / "labels.csv").write_text("record,label,person\n7,AF,P1\nb,normal,p1\nc.csv,other,P2\n")
    return folder


def labels(listing):
    return {record.name: record.load().rhythms[0].label for record in listing.records}


@pytest.mark.parametrize("given", ["folder", "both", "table as path", "table alone"])
def test_every_format_loads_with_its_label_and_person(study, given):
    table = study / "labels.csv"
    settings = {
        "folder": {"path": study},
        "both": {"path": str(study), "labels": "labels.csv"},
        "table as path": {"path": table},
        "table alone": {"labels": table},
    }
    listing = list_records("folder", **settings[given])
    assert labels(listing) == {"007": "AFIB", "c.csv": "OTHER", "ward/b.edf": "N"}
    assert not listing.skipped
    first, other, same = listing.records
    assert first.person == same.person != other.person
    for record in listing.records:
        recording = pickle.loads(pickle.dumps(record)).load().loaded()
        np.testing.assert_allclose(recording.samples, ECG, atol=1e-3)
        assert recording.rhythms[0][:2] == (0, pytest.approx(10))


def test_a_zip_of_tables(study):
    with zipfile.ZipFile(study / "export.zip", "w") as archive:
        archive.write(study / "c.csv", "d.csv")
    (study / "labels.csv").write_text("d,AF\n")
    assert labels(list_records("folder", path=study)) == {"export.zip::d.csv": "AFIB"}
    assert labels(list_records("folder", path=study / "export.zip", labels=study / "labels.csv")) == {
        "d.csv": "AFIB"
    }


def test_rows_without_files_and_files_without_rows_are_counted(study):
    shutil.copy(study / "c.csv", study / "ward/b.csv")
    (study / "labels.csv").write_text("007,AF\nb,N\ngone,N\nc,maybe\n")
    listing = list_records("folder", path=study)
    assert labels(listing) == {"007": "AFIB"}
    assert "ward/b.csv or ward/b.edf" in listing.skipped["folder/b"]
    assert "is not in" in listing.skipped["folder/gone"]
    assert "'maybe'" in listing.skipped["folder/c.csv"]
    assert "no person" in listing.notes[0]


def test_one_file_under_two_spellings_cannot_be_two_people(study):
    (study / "labels.csv").write_text("007,AF,1\nc,N,2\nc.csv,N,3\n")
    assert labels(list_records("folder", path=study)) == {"007": "AFIB"}


def test_the_rate_serves_only_files_that_give_none(study, tmp_path):
    np.save(tmp_path / "outside.npy", ECG)
    (study / "labels.csv").write_text("../outside.npy,N\n007,N\nc,N\n")
    records = list_records("folder", path=study, rate_hz=500).records
    assert [record.load().rate_hz for record in records] == pytest.approx([500, 250, 250])


def test_lists_of_intervals_load_as_beats_alone(tmp_path):
    np.savetxt(tmp_path / "a.txt", [800, 600, 1000] * 20, fmt="%d")
    (tmp_path / "labels.csv").write_text("a,AF\n")
    recording = list_records("folder", path=tmp_path, intervals=True).records[0].load()
    assert recording.signal is None and recording.rhythms[0].label == "AFIB"
    np.testing.assert_allclose(np.diff(recording.beats)[:3] / recording.rate_hz, [0.8, 0.6, 1.0])


def test_the_fingerprint_follows_the_file_and_the_label(study):
    def fingerprints():
        return [record.fingerprint for record in list_records("folder", path=study).records]

    before = fingerprints()
    (study / "labels.csv").write_text("7,N\nb,N\nc,other\n")
    with (study / "c.csv").open("a") as file:
        file.write("10,0\n")
    assert [old == new for old, new in zip(before, fingerprints(), strict=True)] == [False, False, True]


def test_settings_that_lead_nowhere(study):
    (study / "labels.csv").unlink()
    for settings, message in (
        ({}, "data.path=FOLDER"),
        ({"path": study / "none"}, "no such"),
        ({"path": study}, "data.labels=FILE.csv"),
        ({"path": study, "labels": "none.csv"}, "none.csv"),
        ({"path": study, "rate_hz": "fast"}, "rate_hz"),
    ):
        with pytest.raises(AfdlError, match=message):
            list_records("folder", **settings)
