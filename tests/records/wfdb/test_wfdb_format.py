import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose

from afdl.errors import AfdlError
from afdl.records.reading import find_inputs, open_recording, read
from afdl.records.wfdb import signal as wfdb_signal
from afdl.records.wfdb.annotations import read_annotations
from afdl.records.wfdb.header import read_header
from afdl.records.wfdb.record import lead_names


def write(folder, name, leads, fmt="16", unit="mV"):
    count = len(leads)
    wfdb.wrsamp(
        name, 250, [unit] * count, list(leads), np.column_stack(list(leads.values())), fmt=[fmt] * count,
        write_dir=str(folder),
    )  # fmt: skip
    return folder / name


def assert_slices(path, expected, lead=None):
    stream = open_recording(path, lead).stream
    assert len(stream) == len(expected)
    for piece in (slice(None), slice(1, 2), slice(701, 1502), slice(-5, None), slice(9, 9), slice(5, 99, 7)):
        assert_allclose(stream[piece], expected[piece], atol=1e-5)


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_formats_that_wfdb_writes(tmp_path, ecg, fmt):
    ecg[800:900] = np.nan
    path = write(tmp_path, "r", {"V1": -ecg, "II": ecg, "V2": ecg / 2}, fmt)
    expected = wfdb.rdrecord(str(path)).p_signal[:, 1]
    assert np.isnan(expected).sum() == 100
    assert_slices(path, expected)


def pack(fmt, counts):
    a, b, c = (counts & 0x3FF).reshape(-1, 3).T
    return {
        "8": np.diff(counts, prepend=7).astype("i1"),
        "61": counts.astype(">i2"),
        "160": (counts + 32768).astype("<u2"),
        "310": np.column_stack((a << 1 | (c & 31) << 11, b << 1 | (c >> 5) << 11)).astype("<u2"),
        "311": (a | b << 10 | c << 20).astype("<u4"),
    }[fmt].tobytes()


@pytest.mark.parametrize("length", ["3000", ""])
@pytest.mark.parametrize("fmt", ["8", "61", "160", "310", "311"])
def test_other_formats_with_or_without_a_length(save, ecg, fmt, length, monkeypatch):
    monkeypatch.setattr(wfdb_signal, "_DIFFERENCE_BLOCK_FRAMES", 256)
    counts = np.rint(100 * ecg).astype(int)
    save(pack(fmt, counts), "r.dat")
    assert_slices(save([f"r 1 250 {length}", f"r.dat {fmt} 100 10 0 7 0 0 II"], "r.hea"), counts / 100)


def test_a_lead_keeps_its_own_rate_unit_and_skew(save, ecg):
    counts = np.rint(1000 * ecg).astype("<i2")
    save(np.column_stack((np.zeros(1500, "<i2"), counts.reshape(-1, 2))).tobytes(), "r.dat")
    lines = ["r 2 125 1500 9:30:00", "r.dat 16 1/mmHg 16 0 0 0 0 ABP", "r.dat 16x2:3 1/µV 16 0 0 0 0 II"]
    path = save(lines, "r.hea")
    assert_slices(path, np.r_[ecg[6:], [np.nan] * 6])
    assert (read(path).rate_hz, read(path).start_time) == (250, datetime(1, 1, 1, 9, 30))


@pytest.mark.parametrize("variable", [False, True])
def test_segments_keep_their_times(tmp_path, save, ecg, variable):
    write(tmp_path, "s1", {"II": ecg, "V": ecg / 2})
    write(
        tmp_path,
        "s2",
        {"V": ecg, "II": -1000 * ecg} if variable else {"II": -1000 * ecg, "V": ecg},
        unit="uV",
    )
    save(["m_layout 2 250 0", "~ 0 1/mV 16 0 0 0 0 II", "~ 0 1/mV 16 0 0 0 0 V"], "m_layout.hea")
    segments = ["m_layout 0"] * variable + ["~ 100", "s1 3000", "~ 500", "s2 3000"]
    path = save([f"m/{len(segments)} 2 250 6600", *segments], "m.hea")
    expected = np.r_[[np.nan] * 100, ecg, [np.nan] * 500, -ecg]
    assert_allclose(read(path).samples, expected, atol=1e-4)
    assert_allclose(open_recording(path).stream[3050:3700], expected[3050:3700], atol=1e-4)
    assert lead_names(path) == ["II", "V"]
    assert str(tmp_path / "m") in find_inputs(tmp_path) and str(tmp_path / "s1") not in find_inputs(tmp_path)


def test_an_empty_segment_cannot_claim_months(tmp_path, save, ecg):
    write(tmp_path, "s", {"II": ecg})
    with pytest.raises(AfdlError, match="days of gaps"):
        read(save(["m/2 1 250", "s 3000", "~ 2000000000"], "m.hea"))


def test_any_of_a_records_names(tmp_path, ecg):
    write(tmp_path, "r", {"II": ecg})
    for name in ("r", "r.hea", "r.dat"):
        assert_allclose(read(tmp_path / name).samples, ecg, atol=1e-4)
    (tmp_path / "r.dat").rename(tmp_path / "R.DAT")
    (tmp_path / "r.hea").rename(tmp_path / "R.HEA")
    for name in ("R", "R.HEA", "R.DAT"):
        assert_allclose(read(tmp_path / name).samples, ecg, atol=1e-4)
    assert_allclose(read((tmp_path / "R.HEA").rename(tmp_path / "header.txt")).samples, ecg, atol=1e-4)


@pytest.mark.parametrize("claimed", [3001, 10**15])
def test_short_data_gives_both_lengths(save, claimed):
    save(bytes(6000), "r.dat")
    with pytest.raises(AfdlError, match=f"says {claimed} samples, but r.dat holds 3000"):
        read(save([f"r 1 250 {claimed}", "r.dat 16"], "r.hea"))


@pytest.fixture
def annotated(tmp_path):
    marks = [
        (10, "+", 0, "(N\0"), (100, "N", 0, ""), (150, "|", 0, ""), (300, "V", 0, ""), (400, "~", -1, ""),
        (900, "~", 1, ""), (1000, "+", 0, "(AFIB"), (1100, "N", 0, ""), (5000, "N", 0, ""),
    ]  # fmt: skip
    samples, symbols, subtypes, notes = map(list, zip(*marks, strict=True))
    wfdb.wrann(
        "r", "atr", np.array(samples), symbols, np.array(subtypes), aux_note=notes, write_dir=str(tmp_path)
    )
    return tmp_path / "r"


@pytest.mark.parametrize("header", [["r 0 250 0"], ["r 1 250 2000", "r.dat 212"]])
def test_beats_need_no_signal(annotated, save, header):
    save(header, "r.hea")
    recording = read(annotated, beats="atr")
    assert recording.samples is None and recording.duration_s == 20
    assert recording.beats.tolist() == [100, 300, 1100, 5000]
    assert "".join(recording.beat_symbols) == "NVNN"
    assert recording.rhythms == ((0.04, 4, "N"), (4, 20, "AFIB"))
    assert recording.gaps == ((1.6, 3.6),)
    with pytest.raises(AfdlError, match="--beats EXT"):
        read(annotated)
    with pytest.raises(AfdlError, match=r"no annotation file r\.qrs.*r\.atr"):
        read(annotated, beats="qrs")


def test_read_attaches_the_reference_or_warns(annotated, save, ecg):
    write(annotated.parent, "r", {"II": ecg})
    recording = read(annotated)
    assert recording.beats.tolist() == [100, 300, 1100] and recording.rhythms[-1] == (4, 12, "AFIB")
    save(b"abc", "r.atr")
    assert "r.atr is cut short" in read(annotated).warnings[0]


def test_an_opening_comment_does_not_hang(tmp_path):
    notes = ["## by a detector", ""]
    wfdb.wrann("r", "qrs", np.array([0, 90]), ['"', "N"], aux_note=notes, fs=128, write_dir=str(tmp_path))
    annotations = read_annotations(tmp_path / "r", "qrs")
    assert (annotations.beats.tolist(), annotations.rate_hz) == ([90], 128)


def test_ten_days_are_sliced_in_little_memory(save):
    count = 10 * 86_400 * 360
    with save(b"", "r.dat").open("wb") as file:
        file.truncate(3 * count)
    path = save([f"r 2 360 {count}", "r.dat 212", "r.dat 212"], "r.hea")
    tracemalloc.start()
    stream = open_recording(path).stream
    assert len(stream) == count and not stream[count - 100_000 :].any()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 20e6


def test_a_stream_survives_threads_and_pickling(tmp_path, ecg):
    stream = pickle.loads(pickle.dumps(open_recording(write(tmp_path, "r", {"II": ecg})).stream))
    with ThreadPoolExecutor(2) as pool:
        pieces = pool.map(lambda start: stream[start : start + 30], range(0, 3000, 30))
    assert_allclose(np.concatenate(list(pieces)), ecg, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "lead"), [("mitdb/114", "MLII"), ("mitdb/102", "V5"), ("cinc2017/A00004", "ECG")]
)
def test_real_records_equal_wfdb(real_data, name, lead):
    recording = open_recording(real_data / name)
    expected = wfdb.rdrecord(str(real_data / name), channel_names=[lead]).p_signal[:, 0]
    assert recording.lead == lead
    assert_allclose(recording.stream[:], expected, atol=1e-6)


def test_a_real_record_without_signals(real_data):
    assert read(real_data / "afdb/00735", beats="qrs").duration_s == pytest.approx(36_000, abs=2)


@pytest.mark.parametrize("leads", [1, 2, 3])
def test_every_slice_of_packed_pairs(tmp_path, ecg, leads):
    path = write(tmp_path, "r", {f"V{k + 1}": ecg[180 + k : 191 + k] - 0.5 for k in range(leads)}, "212")
    expected, stream = wfdb.rdrecord(str(path)).p_signal[:, -1], open_recording(path, leads - 1).stream
    for start in range(11):
        for stop in range(start, 12):
            assert_allclose(stream[start:stop], expected[start:stop], atol=1e-5)


@pytest.mark.parametrize(
    ("fields", "gain", "zero", "name", "calibrated"),
    [
        ("2.0E+02 16 7 0 0 0 II", 200, 7, "II", True),
        ("2.0E+02(-3)/mV\t16\t7 0 0 0  lead II", 200, -3, "lead II", True),
        ("+.5e3/uV 16 7 0 0 0 II", 500_000, 7, "II", True),
        ("-100.(5.0)/mV 16 7 0 0 II", -100, 5, "II", True),
        ("100/a.u. 16 7 0 0 0 II", 100, 7, "II", False),
        ("100/мкВ 16 7 0 0 0 II", 100, 7, "II", False),
        ("0 12 7 0 0 0 II", 200, 7, "II", False),
        ("0(2)/mV 12 7 0 0 0 II", 200, 2, "II", False),
        ("", 200, 0, "signal 0", False),
    ],
)
def test_a_signal_line_is_split_on_white_space(save, ecg, fields, gain, zero, name, calibrated):
    counts = np.rint(1000 * ecg).astype("<i2")
    save(counts.tobytes(), "r.dat")
    recording = read(save(["r 1 2.5e2/100(3) 3000 13:5:0 25/4/1989", f"r.dat 16 {fields}"], "r.hea"))
    assert_allclose(recording.samples, (counts - zero) / gain, rtol=1e-6)
    assert (recording.lead, recording.calibrated, recording.rate_hz) == (name, calibrated, 250)
    assert recording.start_time == datetime(1989, 4, 25, 13, 5)


@pytest.mark.parametrize("fields", ["16 two 16 0", "16 200/m V 16 7 0 0 0 II", "16y2 200", "16 1e999"])
def test_a_line_that_breaks_the_grammar_is_refused(save, fields):
    save(bytes(6000), "r.dat")
    with pytest.raises(AfdlError, match="not valid WFDB"):
        read(save(["r 1 250", f"r.dat {fields}"], "r.hea"))


@pytest.mark.parametrize("name", ["sub/s.dat", "sub\\s.dat", "./sub/s.dat"])
@pytest.mark.parametrize("record", ["r", "medians/r", "medians/001"])
def test_a_signal_file_in_a_folder(save, tmp_path, name, record):
    there, beside = save(np.full(500, 200, "<i2").tobytes(), "sub/s.dat"), save(bytes(1000), "s.dat")
    header = save([f"{record} 1 250 500", f"{name} 16 200"], "r.hea")
    assert set(read(header).samples) == {1}
    assert find_inputs(tmp_path) == [str(tmp_path / "r"), str(beside)]
    there.unlink()
    assert set(read(header).samples) == {0}


def test_a_signal_file_outside_the_folder_is_not_read(save):
    outside = save(bytes(1000), "s.dat")
    save(bytes(1000), "record/s.dat")
    for name in ("../s.dat", outside):
        with pytest.raises(AfdlError, match="outside the record's folder"):
            read(save(["r 1 250 500", f"{name} 16 200"], "record/r.hea"))


def test_real_headers_equal_wfdb(real_data):
    folders = [folder for folder in real_data.iterdir() if folder.is_dir()]
    headers = [path for folder in folders for path in sorted(folder.rglob("*.hea"))[1:4]]
    assert len(headers) > 10
    for path in headers:
        ours, theirs = read_header(path), wfdb.rdheader(str(path.with_suffix("")))
        assert (ours.rate_hz, ours.frames) == (theirs.fs, theirs.sig_len or 0)
        assert len(ours.signals) == theirs.n_sig
        names = [name or "" for name in theirs.sig_name or []]
        for k, line in enumerate(ours.signals):
            assert (line.format, line.gain or 200, line.baseline, line.unit, line.name) == (
                theirs.fmt[k], theirs.adc_gain[k], theirs.baseline[k], theirs.units[k], names[k],
            )  # fmt: skip


def test_an_ordinary_record_imports_no_heavy_library(tmp_path, ecg):
    code = "import sys, afdl; afdl.read(sys.argv[1]); print(*sys.modules)"
    path = write(tmp_path, "r", {"II": ecg}, "212")
    loaded = subprocess.check_output([sys.executable, "-c", code, path], text=True).split()
    assert not {"wfdb", "pandas", "scipy", "pydicom", "defusedxml"} & set(loaded)
