import gzip
import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

from afdl.errors import AfdlError
from afdl.records.reading import find_inputs, read

TABLE = "Sample Rate,250 hertz\nUnit,mV\n" + "0.25\n-0.5\n" * 200


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


FOREIGN = {
    "empty file": b"",
    "an empty file": b"\xef\xbb\xbf\r\n",
    "PDF": b"%PDF-1.7\n1 0 obj\n",
    "image": b"\x89PNG\r\n\x1a\n" + bytes(99),
    "Excel workbook": zipped({"xl/workbook.xml": ""}),
    "Apple Health export with no ECG": zipped({"apple_health_export/export.xml": ""}),
    "gzip": gzip.compress(b"1\n2\n"),
    "pickle": pickle.dumps([1.0, 2.0]),
    "XML": b"<?xml version='1.0'?><a/>",
    "binary file": np.random.default_rng(0).bytes(5000),
    "no table of numbers": b"Dear doctor,\nmy heart skips.\n",
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_other_files_are_named(save, kind):
    path = save(FOREIGN[kind])
    assert find_inputs(path) == [str(path)]
    with pytest.raises(AfdlError, match=f"recording.csv: .*{kind}.*afdl reads WFDB"):
        read(path)


def test_what_is_no_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in [("absent.csv", "no such file"), ("pipe", "not a regular file"), ("", "a folder")]:
        with pytest.raises(AfdlError, match=message):
            read(tmp_path / name)
    with pytest.raises(AfdlError, match="holds no recordings"):
        find_inputs(tmp_path)


@pytest.mark.parametrize("rate_hz", [0, -250, float("nan"), float("inf"), "fast"])
def test_impossible_rates(save, rate_hz):
    with pytest.raises(AfdlError, match="rate"):
        read(save(TABLE), rate_hz=rate_hz)


def test_a_folder_lists_each_recording_once(tmp_path, save):
    wanted = ["100", "100.csv", "scan.pdf", "sub/ECG.CSV", "sub/health.zip::a.csv"]
    side = [
        "100.dat",
        "100.atr",
        "100.pu0",
        "RECORDS",
        "labels.csv",
        "SHA256SUMS.txt",
        "README.md",
        ".DS_Store",
        ".git/a.csv",
    ]
    for name in [*side, *wanted[1:4]]:
        save(TABLE, name)
    save(["100 1 250", "100.dat 16"], "100.hea")
    save(zipped({"a.csv": TABLE}), "sub/health.zip")
    (tmp_path / "sub/loop").symlink_to(tmp_path)
    assert sorted(find_inputs(tmp_path)) == [str(tmp_path / name) for name in wanted]
    assert read(tmp_path / "100.csv").samples[:2].tolist() == [0.25, -0.5]


def test_a_health_export_is_read_in_place(tmp_path, save):
    ecgs = ["../electrocardiograms/ecg_1.csv", "export/electrocardiograms/ecg_2.csv"]
    others = ["export/export.xml", "export/steps.csv", "__MACOSX/export/electrocardiograms/._ecg_2.csv"]
    path = save(zipped(dict.fromkeys(ecgs + others, TABLE)), "in/export.zip")
    names = find_inputs(path)
    assert names == [f"{path}::{name}" for name in ecgs]
    assert [read(name).duration_s for name in names] == [1.6, 1.6]
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]
    with pytest.raises(AfdlError, match="holds 2 recordings"):
        read(path)


def test_a_zip_bomb_is_refused_and_its_neighbour_read(save):
    bomb, good = find_inputs(save(zipped({"a.csv": "0\n" * 6_000_000, "b.csv": TABLE})))
    with pytest.raises(AfdlError, match="limit of 200 times"):
        read(bomb)
    assert read(good).rate_hz == 250


def test_device_files_hold_the_original(device_files, real_data):
    original = read(real_data / "cinc2017/A00004")
    names = [name for name in find_inputs(device_files) if not Path(name).name.startswith("rr_")]
    assert len(names) >= 13
    for name in names:
        recording = read(name, rate_hz=130 if "bare" in name else None)
        times_s = np.arange(len(recording.samples)) / recording.rate_hz
        expected = np.interp(times_s, np.arange(9000) / 300, original.samples)
        assert recording.duration_s == pytest.approx(30, abs=0.01) and not recording.warnings, name
        assert np.corrcoef(recording.samples, expected)[0, 1] > 0.99, name
        assert not recording.calibrated or recording.samples.std() == pytest.approx(expected.std(), rel=0.05)


def test_device_intervals_are_those_of_the_original(device_files, real_data):
    beats_s = read(real_data / "mitdb/221", beats="atr").beats / 360
    for recording in (
        read(device_files / "rr_polar.txt"),
        read(device_files / "rr_bare.txt", intervals=True),
    ):
        assert np.diff(recording.beats) / 1000 == pytest.approx(np.diff(beats_s)[:157], abs=0.001)


def test_folders_and_zips_pick_up_every_format(save, made, ecg, tmp_path):
    movesense = json.dumps({"data": [{"heartRate": {"rrData": [800 + k % 7]}} for k in range(40)]})
    files = {
        "a.atc": made.atc({b"ecg ": ecg}),
        "b.dcm": made.dicom(("", {2: ecg})),
        "c.mat": made.mat({"ecg": ecg, "fs": 250}),
        "d.XML": made.muse({"II": ecg}),
        "e.json": movesense,
    }
    beside = {"settings.xml": "<a><b/></a>", "notes.json": "{}", "DICOMDIR": "x", "c.info": "x"}
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (files | beside).items():
            archive.write(save(content, f"study/{name}"), name)
    for place in ("study", "all.zip"):
        names = find_inputs(tmp_path / place)
        assert len(names) == 5 and all(map(str.endswith, names, files))
        assert [round(read(name).duration_s) for name in names] == [12, 12, 12, 12, 32]


@pytest.mark.parametrize(("wanted", "other"), [("signal.csv", "weight.csv"), ("IBI.csv", "BVP.csv")])
def test_a_makers_zip_gives_only_the_hearts_file(tmp_path, wanted, other):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        for name in (wanted, other):
            archive.writestr(name, "1\n2\n3\n")
    assert find_inputs(tmp_path / "export.zip") == [f"{tmp_path}/export.zip::{wanted}"]


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (b"\0\0\x2d\0\0\0\x30\x33\0\0\2\0", "a", "BIOPAC.*Save As"),
        (b"\0\0\0\0\0\x84\0\0\x09\x30\0\4", "a", "BIOPAC.*Save As"),
        (b"\x12\x34\0\x50\0\0\1\2\0\0\x88\0\0\0\x14\x14SCPECG", "a", "SCP-ECG.*DICOM"),
        (b"\x0e\x10\x43\x08\x78\6\0\0.FIT", "a", "Garmin.*RR intervals"),
        (b"\1\2\3", "a.SCP", "SCP-ECG.*DICOM"),
    ],
)
def test_formats_that_stay_unread_say_what_to_export(save, content, name, cause):
    with pytest.raises(AfdlError, match=cause):
        read(save(content + bytes(range(200)), name))
