import re
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from afdl.errors import AfdlError
from afdl.records.reading import find_inputs, open_recording, read
from afdl.records.text import encoding as text
from afdl.records.text import rows, timing


def timed(samples, row="{t:.3f},{x:.3f}", heading="time_s,ECG (mV)"):
    cells = [
        {"k": k, "t": k / 250, "ms": 4 * k, "hours": k / 900_000, "x": x, "uv": round(1000 * x)}
        for k, x in enumerate(samples)
    ]
    return ([heading] if heading else []) + [row.format(**each) for each in cells]


def assert_holds(recording, samples, rate_hz=250):
    assert recording.rate_hz == rate_hz
    assert_allclose(recording.samples, samples, atol=1e-5, rtol=1e-6)


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from([[], ["Ruhe-EKG März", ""], ["# by a logger", "Patient: 12, bed 4"], ["2024"]]),
    footer=st.sampled_from([[], ["", ""], ["End of data"], ["Mean{}0"]]),
    quote=st.sampled_from(["", '"']),
    trailing=st.booleans(),
)
def test_spelling_does_not_change_the_result(
    tmp_path_factory, ecg_of, encoding, marks, line_end, case, title, footer, quote, trailing
):
    ecg, (separator, decimal) = ecg_of(duration_s=3), marks
    table = [("Time[s]", "ECG[mV]"), *((f"{k / 250:.3f}", f"{x:.3f}") for k, x in enumerate(ecg))]
    lines = [separator.join(quote + cell.replace(".", decimal) + quote for cell in row) for row in table]
    lines = [line + separator * trailing for line in lines]
    lines = [*title, *lines[:99], "", *lines[99:], *(line.format(separator) for line in footer)]
    path = tmp_path_factory.mktemp("table") / "ECG.CSV"
    path.write_bytes(case(line_end.join(lines)).encode(encoding))
    recording = read(path)
    assert_holds(recording, ecg)
    assert recording.calibrated and not recording.warnings


@pytest.mark.parametrize(
    ("heading", "row", "rate_hz"),
    [
        ("", "{t:.3f},{x}", None),
        ("", "{ms} {x}", None),
        ("", "{t:.18e} {x:.18e}", None),
        ("", "{k},{x}", 250),
        ("", "{x}", 250),
        (",0", "{k},{x}", 250),
        (",time,value", "{k},{t:.3f},{x}", None),
        ("ecg,time", "{x},{t:.3f}", None),
        ("'sample #','MLII'", "{k},{x}", 250),
        ("time,ECG\ns,uV", "{t:.3f},{uv}", None),
        ("Time (ms)  ECG (uV)", "{ms:9}  {uv:8}", None),
        ("Time (ms);ECG (µV)", "{ms:,};{uv:,}", None),
        ("Time (ms),ECG (µV)", '"{ms:,}","{uv:,}"', None),
        ("ECG (uV)", "{uv:,}", 250),
        ("time,ecg", "{ms} ms,{uv} uV", None),
        ("person,time,ECG,note", "A,{t:.3f},{x},fine", None),
        ("time,accel_x,ECG,HR", "{t:.3f},{uv},{x},70", None),
        ("Sampling rate: 250\nECG", "{x}", None),
        ("# Low-pass filter 40 Hz\n# fs = 250", "{x}", None),
        ("Sample interval,4 ms", "{x}", None),
        ("Rate,72 bpm\nRhythm,SR 72\n0.5-40 Hz\n50 Hz on", "{x}", 250),
        ("Exported data, status final\n", "{t:.3f},{x}", None),
        ("Export 30 s\n", "{x}", 250),
        ("4 msec/sample\nECG100C", "{x}", None),
        ("0,1", "{t:.3f},{x}", None),
        ('"time,ecg"', '"{t:.3f},{x}"', None),
        ("Time (h),ECG", "{hours:.12f},{x}", None),
        ("timeMilliSeconds,ecgMicroVolts", "{ms},{uv}", None),
        ("time,ecg", "202403010900{t:06.3f},{x}", None),
        ("time,ecg", "20240301T0900{t:06.3f}Z,{x}", None),
        ("Event recorder ECG", "{x}", 250),
        ("ECG export\nMonday morning", "{x}", 250),
        ("2024\nMonday morning", "{x}", 250),
        ("ECG\nLead II\nmV\n-----", "{x}", 250),
        ("\n" * 10, "{x}", 250),
        ("ECG (250 Hz)", "{x}", None),
        ("时间,心电", "{t:.3f},{x}", None),
        ("'Elapsed time','ECG'\n'hh:mm:ss.mmm','mV'", "'0:{t:06.3f}',{x}", None),
    ],
)
def test_layouts(save, ecg, heading, row, rate_hz):
    recording = read(save(timed(ecg, row, heading)), rate_hz=rate_hz)
    assert_holds(recording, ecg)
    assert not recording.warnings


@pytest.mark.parametrize(
    ("rate", "unit", "encoding", "example"),
    [
        ("Sample Rate,512.5 hertz", "Unit,µV", "utf-8", "-1234.5"),
        ("Messrate,512,5\xa0Hertz", "Einheit,µV", "cp1252", "-1234,5"),
        ('Fréquence,"512,5 hertz"', "Unité,µV", "utf-8", '"-1\u202f234,5"'),
        ("Mätfrekvens,512,5 Hz", "Enhet,µV", "utf-8", "−1234,5"),
        ("Frecuencia,512,5 hercios", "Unidad,µV", "utf-8", "-1.234,5"),
        ("Частота,512,5 герц", "Единица,мкВ", "cp1251", "-1234,5"),
        ("采样率,512.5赫兹", "单位,μV", "gbk", "-1,234.5"),
        ("レート,512.5ヘルツ", "単位,μV", "cp932", "-1234.5"),
        ("Kadar,512.5 ஹெர்ட்ஸ்", "Alagu,µV", "utf-8", "-1234.5"),
        ("Messrate;512;5 Hertz", "Einheit;µV", "utf-8", "-1234;5"),
    ],
)
def test_watch_exports_in_any_language(save, ecg, rate, unit, encoding, example):
    quote, minus, thousands, decimal = re.match(r'("?)(.)1(.?)234(.)', example).groups()
    marks = str.maketrans({"-": minus, "_": thousands, ".": decimal})
    microvolts = (ecg * 1000.37).round(2)
    header = [
        "A,Jane Quixotic",
        'B,"2 Mar 1957"',
        "C,2024-03-01 09:00:00 +0100",
        "D,1.90",
        rate,
        "",
        "",
        unit,
        "",
    ]
    recording = read(
        save(header + [f"{quote}{x:_}{quote}".translate(marks) for x in microvolts], encoding=encoding)
    )
    assert_holds(recording, microvolts / 1000, 512.5)
    assert recording.start_time.isoformat() == "2024-03-01T09:00:00+01:00"


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "lead off"])
def test_an_empty_cell_is_a_gap(save, ecg, cell):
    lines = timed(ecg)
    lines[1:101] = [f"{k / 250:.3f},{cell}" for k in range(100)]
    lines[501:601] = [f"{k / 250:.3f},{cell}" for k in range(500, 600)]
    ecg[:100] = ecg[500:600] = np.nan
    assert_holds(read(save(lines)), ecg)


@pytest.mark.parametrize(
    ("heading", "rows_of_text"),
    [
        *(("ECG", rows) for rows in ([0], [1], [2], [0, 2])),
        *(("Sample Rate,250 hertz\nUnit,mV\n", rows) for rows in ([0], [1], range(300))),
        *(("", rows) for rows in ([1], [2], range(300))),
    ],
)
def test_text_among_the_first_samples_is_a_gap(save, ecg, heading, rows_of_text):
    ecg[list(rows_of_text)] = np.nan
    word = "lead off" if len(rows_of_text) > 9 else "error"
    lines = [word if np.isnan(x) else f"{x:.3f}" for x in ecg]
    recording = read(save([heading, *lines]), rate_hz=250)
    assert_holds(recording, ecg)
    assert recording.warnings[0].endswith(f"gaps: {len(rows_of_text)}")


@pytest.mark.parametrize("cell", ["", '""', "nan", ","])
@pytest.mark.parametrize("start", [0, 700])
def test_a_run_of_empty_lines_in_one_column_is_a_gap(save, ecg, cell, start):
    lines = timed(ecg, "{x}", "ECG")
    lines[start + 1 : start + 1201] = [cell] * 1200
    ecg[start : start + 1200] = np.nan
    assert_holds(read(save(lines), rate_hz=250), ecg)


@pytest.mark.parametrize(
    ("heading", "row"),
    [("", "nan"), ("ecg", "NaN"), ("", "{t},nan"), ("time,value", "{t},"), ("t;ECG", "{t};")],
)
def test_nothing_but_gaps_is_still_a_recording(save, ecg, heading, row):
    assert_holds(read(save(timed(ecg, row, heading)), rate_hz=250), ecg * np.nan)


def test_scattered_empty_lines_in_one_column_are_gaps(save, ecg):
    ecg[np.random.default_rng(0).integers(9, 2990, 60)] = np.nan
    assert_holds(read(save(["" if np.isnan(x) else str(x) for x in ecg]), rate_hz=250), ecg)


@pytest.mark.parametrize("every", [1, 50, 1000])
def test_evenly_spaced_blank_lines_are_layout(save, ecg, every):
    lines = [str(x) + "\n" * (k % every == 0) for k, x in enumerate(ecg)]
    assert_holds(read(save(["", *lines, *[""] * 40]), rate_hz=250), ecg)


def test_a_jump_in_row_numbers_is_a_gap(save, ecg):
    lines = timed(ecg, "{k},{x}", "sample,ecg")
    del lines[301:311]
    ecg[300:310] = np.nan
    assert_holds(read(save(lines), rate_hz=250), ecg)


def test_opensignals_takes_the_ecg_sensor_and_sees_lost_rows(save, ecg):
    device = (
        '{"a": {"sensor": ["EDA", "ECG"], "column": ["nSeq", "I1", "A1", "A2"], "sampling rate": 250, '
        '"resolution": [4, 1, 10, 10], "date": "2024-3-1", "time": "9:5:3.120"}}'
    )
    counts = np.rint(512 + 200 * ecg)
    lines = [f"{k % 16}\t0\t{k % 7}\t{x:.0f}\t" for k, x in enumerate(counts) if not 30 <= k < 35]
    recording = read(save(["# OpenSignals Text File Format", f"# {device}", "# EndOfHeader", *lines]))
    counts[30:35] = np.nan
    assert_holds(recording, counts)
    assert read(recording.source, lead="A1").lead == "A1 EDA"
    assert not recording.calibrated and recording.start_time == datetime(2024, 3, 1, 9, 5, 3, 120000)


def test_opensignals_counts_are_not_in_the_unit_of_a_custom_sensor(save, ecg):
    device = '{"a": {"sensor": ["CUSTOM/0.5/1.0/V"], "column": ["nSeq", "DI", "CH1"], "sampling rate": 250}}'
    recording = read(save(timed(ecg, "{k}\t0\t{uv}", f"# {device}")))
    assert_holds(recording, np.rint(1000 * ecg))
    assert not recording.calibrated


def test_each_fitbit_row_is_a_recording(save, ecg):
    counts = np.rint(ecg * 1000).astype(int)
    lists = ["[" + "  ".join(map(str, counts)) + "]", '"' + str((-counts).tolist()) + '"']
    lines = [f"{k},Fri Mar 0{k + 1} 09:00:00 UTC 2024,{each}" for k, each in enumerate(lists)]
    path = save(["reading_id,reading_time,waveform_samples", *lines])
    first, second = map(read, find_inputs(path))
    assert_holds(first, counts)
    assert_holds(second, -counts)
    assert second.start_time.day == 2
    with pytest.raises(AfdlError, match="2 recordings"):
        read(path)


@pytest.mark.parametrize("separator", [",", ", ", ";", " ", "\t"])
def test_one_long_row(save, ecg, separator):
    assert_holds(read(save(separator.join(map(str, ecg))), rate_hz=250), ecg)


def test_two_columns_of_counts_are_not_one_with_decimal_commas(save, ecg):
    counts = np.rint(512 + 200 * ecg).astype(int)
    path = save([f"{500 + k % 3},{x}" for k, x in enumerate(counts)])
    assert_holds(read(path, rate_hz=250), counts)


def test_a_stamp_on_some_rows_only(save, ecg):
    lines = [(f"{k / 250}" if k % 50 == 0 else "") + f",{x}" for k, x in enumerate(ecg)]
    assert_holds(read(save(["time,ecg", *lines])), ecg)


def test_newest_row_first(save, ecg):
    lines = timed(ecg)
    assert_holds(read(save([lines[0], *lines[:0:-1]])), ecg)


@pytest.mark.parametrize(
    ("heading", "row", "message"),
    [
        ("", "{x}", "--rate HZ.*--intervals"),
        ("time,ecg", "{k},{x}", "samples or milliseconds"),
        ("time,X [mg],Y [mg]", "{t},{uv},{uv}", "no ECG channel"),
        ("time,temperature", "{t},{x}", "no ECG channel.*temperature.*afdl reads"),
        ("fruit,stock", "pear,{uv}", "no ECG channel.*afdl reads"),
        ("time,ecg", "7,{x}", "does not advance"),
    ],
)
def test_what_a_file_cannot_say_is_asked_for(save, ecg, heading, row, message):
    with pytest.raises(AfdlError, match=message):
        read(save(timed(ecg, row, heading)))


def test_commas_for_both_columns_and_decimals_are_refused(save, ecg):
    with pytest.raises(AfdlError, match="both columns and decimals"):
        read(save([line.replace(".", ",") for line in timed(ecg)]))


def test_a_contradicting_rate_is_reported(save, ecg):
    recording = read(save(timed(ecg)), rate_hz=500)
    assert recording.rate_hz == 250
    assert "--rate 500" in recording.warnings[0]


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Jane Quixotic", "{x}"),
        ("ECG of Jane Quixotic", "{x}"),
        ("Jane Quixotic (mV)", "{x}"),
        ("Name,Jane Quixotic", "{x},{x}"),
        ("Born,1957-03-02 04:10:00\nECG 02.03.1957", "{x}"),
        ("Ganed,1957-03-02 00:00:00", "{x}"),
    ],
)
def test_names_and_birth_dates_reach_no_output(save, ecg, heading, row):
    path = save(timed(ecg, row, heading))
    recording = read(path, rate_hz=250)
    with pytest.raises(AfdlError) as error:
        read(path, lead="V9", rate_hz=250)
    shown = f"{recording.lead} {recording.start_time} {recording.warnings} {error.value}"
    assert not any(private in shown.replace(str(path), "") for private in ("Jane", "Quixotic", "1957"))


def test_blocks_sections_and_spilling_do_not_change_the_result(save, ecg_of, monkeypatch):
    ecg = ecg_of(duration_s=60)
    lines = timed(ecg)
    del lines[9001:9501]
    ecg[9000:9500] = np.nan
    monkeypatch.setattr(text, "BLOCK_BYTES", 9999)
    monkeypatch.setattr(timing, "SECTION_ROWS", 4000)
    monkeypatch.setattr(rows, "MEMORY_BYTES", 1000)
    assert_holds(read(save("\r\n".join(lines), encoding="utf-16")), ecg)


def test_a_jump_in_time_sizes_nothing(save, ecg):
    def with_jump(jump_s):
        return save(["time_s,ecg", *(f"{k / 250 + jump_s * (k > 999):.3f},{x}" for k, x in enumerate(ecg))])

    recording = open_recording(with_jump(10 * 86_400))
    assert recording.duration_s == pytest.approx(10 * 86_400 + 12)
    assert_allclose(recording.stream[-500:], ecg[-500:], atol=1e-6)
    with pytest.raises(AfdlError, match="100 days of gaps"):
        open_recording(with_jump(100 * 86_400))
    with pytest.raises(AfdlError, match="limit of 400 days"):
        open_recording(with_jump(1e8))


def test_a_table_is_read_without_heavy_imports(save, ecg):
    script = (
        "import sys; from afdl.records.reading import read; read(sys.argv[1]);"
        "print({'pandas', 'scipy', 'wfdb', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, save(timed(ecg))]).strip() == b"set()"


@pytest.mark.parametrize("spell", ["{whole},{fraction}", "{whole}.{fraction},"], ids=["comma", "point"])
def test_a_watchs_file_with_its_columns_reversed(save, ecg, spell):
    rate = spell.format(whole=512, fraction="508 hertz").rstrip(",")
    samples = [spell.format(whole=round(1000 * x), fraction="000") for x in ecg]
    lines = [
        "Name,Jane",
        "Gerät,Uhr",
        f"Messrate,{rate}",
        ",",
        "Ableitung,Ableitung I",
        "Einheit,µV",
        ",",
        *samples,
    ]
    recording = read(save(",".join([*line.split(",")[1::-1], *line.split(",")[2:]]) for line in lines))
    np.testing.assert_allclose(recording.samples, ecg, atol=1e-6)
    assert (recording.rate_hz, recording.lead) == (512.508, "I")


def test_a_rate_corrects_a_wrong_unit_of_time(save, ecg):
    recording = read(save(["time (s),ECG", *(f"{4 * k},{x}" for k, x in enumerate(ecg))]), rate_hz=250)
    assert recording.rate_hz == 250 and "another unit" in recording.warnings[0]
