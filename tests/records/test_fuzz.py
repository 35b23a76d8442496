"""Damaged files are read or refused with AfdlError: no other exception, and no library's warning.

Set AFDL_FUZZ_ROUNDS for a longer run.
"""

import io
import json
import os
import random
import re
import zipfile

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afdl.errors import AfdlError
from afdl.records.reading import find_inputs, open_recording
from afdl.records.streams import Gapped

ROUNDS = int(os.environ.get("AFDL_FUZZ_ROUNDS", "60"))
TOKENS = [
    *(
        b"0",
        b"-1",
        b"99999999",
        b"1e308",
        b"1e-300",
        b"nan",
        b"9" * 30,
        b"",
        b" ",
        b"\n",
        b"\n\n",
        b",",
        b";",
    ),
    *(b"\t", b'"', b"[", b"]", b"\0", b"\xff\xff", b":", b".", b"/", b"~", b"#", "٣²".encode(), b"25:61:61"),
]
KINDS = ["watch", "timed", "stamped", "rr", "fitbit", "counter", "edf", "ishne", "npy", "npz", "zip"]
KINDS += ["header", "segments", "marks"]
KINDS += ["atc", "dicom", "mat4", "mat5", "mat7", "labchart.mat", "aecg", "muse", "cardiosoft", "beats"]
KINDS += ["hrm", "ibi", "strap", "labchart", "acqknowledge", "withings", "packets", "json", "serial"]


@pytest.fixture(scope="module")
def originals(ecg_of, ishne_of, made):
    ecg = ecg_of(100, 3)
    counts = np.rint(1000 * ecg).astype("<i2")
    device = (
        '{"a": {"sensor": ["ECG"], "column": ["nSeq", "A1"], "sampling rate": 100, "resolution": [4, 10]}}'
    )

    def table(header, row):
        return "\n".join(
            [header, *(row.format(k=k, t=k / 100, x=x, n=800 + k % 7, c=k % 16) for k, x in enumerate(ecg))]
        )

    labchart = "Interval=\t0.01 s\nExcelDateTime=\t45352.3\nTimeFormat=\tStartOfBlock\nChannelTitle=\tECG\tB"
    listed = ",".join(map(str, counts))
    packets = [{"Timestamp": 10 * k, "Samples": counts[k : k + 10].tolist()} for k in range(0, 300, 10)]
    texts = {
        "watch": table("Recorded,2024-03-01 09:00:00 +0100\nRate,512,5 Hz\nLead,Lead I\nUnit,µV\n", "{x}"),
        "timed": table("time,I,II\ns,mV,mV", "{t},{x},{x}"),
        "stamped": table("when;ecg", "2024-03-01T09:00:{t:06.3f};{x}"),
        "rr": table("time;RR [ms]", "{k}.5;{n}"),
        "fitbit": f"time,waveform_samples\n1 Mar 2024 09:00:00,{counts.tolist()}\n2,{counts.tolist()}",
        "counter": table(f"# {device}", "{c}\t{n}"),
        "header": "r 2 100 150 9:00:00 01/03/2024\n"
        "r.dat 16x1:0+0 200(0)/mV 16 0 0 0 0 I\nr.dat 16 200 12 0 0 0 0 II",
        "segments": "m/3 2 100 400\nr 150\n~ 100\nr 150",
        "beats": table("R peaks", "{k}.{n}"),
        "hrm": table("[Params]\nSMode=0\nDate=20240301\nStartTime=9:00:00.0\nInterval=238\n[HRData]", "{n}"),
        "ibi": table("1709283600.0, IBI", "{k}.{c},1.0{c}"),
        "strap": table("average,rrData", '70,"[{n}, 790]"'),
        "labchart": 2 * (table(labchart, "{t}\t{x}\t{c}") + "\t#* note\n"),
        "acqknowledge": table("10 msec/sample\n1 channels\nECG\nmV\nsec\tCH1\n\t300", "{t}\t{x}"),
        "withings": "date,frequency,wearposition,signal" + 2 * f'\n2024-03-01 09:00:00,100,1,"{listed}"',
        "packets": "time,ecg\n" + "".join(f'{each["Timestamp"]},"{each["Samples"]}"\n' for each in packets),
        "json": json.dumps({"Meas": {"ECG": packets}}),
        "serial": table("Ready", "09:00:{t:06.3f} -> ECG:{x},n:{c}"),
        "aecg": made.aecg([(0, {"I": ecg[:20], "II": ecg[:20]}), (1, {"II": ecg[:20]})], rate_hz=100),
        "muse": made.muse({"I": ecg[:20], "II": ecg[:20]}, 100),
        "cardiosoft": "<CardiologyXML><StripData><SampleRate>100</SampleRate><Resolution>5</Resolution>"
        f'<WaveformData lead="I">{listed}</WaveformData></StripData></CardiologyXML>',
    }
    nested = {
        "rec": {"ecg": counts, "fs": 100.0, "labels": np.array(["a", "b"], object)},
        "t": np.arange(300) / 100,
    }
    blocks = {"datastart": [[1, 151]], "dataend": [[150, 300]], "samplerate": [[100, 100]], "titles": ["ECG"]}
    npy, npz, archive = io.BytesIO(), io.BytesIO(), io.BytesIO()
    np.save(npy, counts.reshape(-1, 2))
    np.savez(npz, ecg=counts, fs=100)
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr(zipfile.ZipInfo("a.csv"), texts["watch"], zipfile.ZIP_DEFLATED)
    edf = edfio.Edf([edfio.EdfSignal(ecg, 100, label=name) for name in ("I", "II")], annotations=[])
    return {kind: text.encode() for kind, text in texts.items()} | {
        "edf": edf.to_bytes().replace(b"EDF+C", b"EDF+D"),
        "ishne": ishne_of(counts.reshape(-1, 2), [5, 6]),
        "atc": made.atc({b"ecg ": ecg, b"ecg2": ecg}, rate_hz=100),
        "dicom": made.dicom(("RHYTHM", {1: ecg, 2: ecg}), rate_hz=100),
        "mat4": made.mat({"fs": 100.0, "ecg": ecg}, format="4"),
        "mat5": made.mat(nested),
        "mat7": made.mat(nested, do_compression=True),
        "labchart.mat": made.mat(blocks | {"blocktimes": [739312.3, 739312.4], "data": counts}),
        "npy": npy.getvalue(),
        "npz": npz.getvalue(),
        "zip": archive.getvalue(),
        "marks": b"\0\x58\x17\xfc## time resolution: 100\0\x01\x70\x02\xfc(N" + b"\x50\x04" * 9 + b"\0\0",
        "signal": counts.tobytes(),
    }


def damaged(content, chance):
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(1 + min(len(content), chance.choice([40, 300, 1100, 10**6])))
        token, way = chance.choice([*TOKENS, chance.randbytes(2)]), chance.randrange(7)
        if way == 0:
            content = content[:start]
        elif way < 3 and (number := re.compile(rb"[\d.]+").search(content, start)):
            content = content[: number.start()] + token + content[number.end() :]
        elif way == 3:
            content = content.replace(content[start : start + 1] or b"0", token[:4])
        else:
            content = content[:start] + token + content[start + len(token) :]
    return content


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_damage_is_read_or_refused(save, originals, kind):
    save(originals["signal"], "r.dat")
    save(originals["header"], "r.hea")
    name = {"header": "r.hea", "segments": "m.hea", "marks": "r.atr"}.get(kind, "file")
    outcomes = set()
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        path = save(damaged(originals[kind], chance) if seed else originals[kind], name)
        options = {"rate_hz": chance.choice([None, 100]), "intervals": chance.random() < 0.1}
        for found in find_inputs(path):
            try:
                recording = open_recording(found, beats="atr" if kind == "marks" else None, **options)
                assert 0 <= recording.duration_s <= 400 * 86_400, seed
                if recording.signal is None:
                    assert np.all(np.diff(recording.beats) > 0), seed
                else:
                    ends = np.r_[recording.signal[:500], recording.signal[-500:]]
                    assert ends.dtype == np.float32 and not np.isinf(ends).any(), seed
                outcomes.add("read")
            except AfdlError:
                outcomes.add("refused")
    assert "read" in outcomes


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(0, 9)), min_size=1, max_size=6), st.slices(60))
def test_any_slice_of_a_gapped_signal(runs, piece):
    lengths, gaps = np.array(runs).T
    gaps[0] = 0
    samples = np.arange(lengths.sum(), dtype=np.float32)
    stored = np.cumsum(lengths) - lengths
    expected = np.insert(samples, np.repeat(stored, gaps), np.nan)
    np.testing.assert_array_equal(Gapped(samples, stored, stored + np.cumsum(gaps))[piece], expected[piece])
