import base64
import io
import struct
from types import SimpleNamespace

import numpy as np
import pytest


def make_ecg(rate_hz=250, duration_s=12, seed=0):
    """Spikes and T waves at uneven intervals, in mV with three decimals."""
    random = np.random.default_rng(seed)
    times_s = np.arange(round(rate_hz * duration_s)) / rate_hz
    samples = random.normal(-0.05, 0.01, len(times_s))
    for beat_s in np.cumsum(random.uniform(0.6, 1.0, int(2 * duration_s))):
        samples += 1.4 * np.exp(-(((times_s - beat_s) / 0.015) ** 2))
        samples += 0.3 * np.exp(-(((times_s - beat_s - 0.25) / 0.06) ** 2))
    return samples.round(3)


def make_ishne(counts, codes, claimed=None, rate_hz=250):
    """An ISHNE file of samples by leads, at 1 µV a count."""
    head = bytearray(522)
    head[:8] = b"ISHNE1.0"
    struct.pack_into("<4i", head, 10, 6, len(counts) if claimed is None else claimed, 522, 528)
    head[28:32], head[68:76] = b"Jane", b"Quixotic"
    struct.pack_into("<12h", head, 132, 2, 3, 1957, 1, 3, 2024, 5, 3, 2024, 9, 30, 15)
    struct.pack_into(f"<{len(codes) + 1}h", head, 156, len(codes), *codes)
    struct.pack_into("<12h", head, 206, *[1000] * 12)
    struct.pack_into("<h", head, 272, rate_hz)
    return bytes(head) + b"notes." + np.asarray(counts, "<i2").tobytes()


@pytest.fixture(scope="session")
def ecg_of():
    return make_ecg


@pytest.fixture(scope="session")
def ishne_of():
    return make_ishne


@pytest.fixture
def ecg():
    """Twelve seconds at 250 Hz."""
    return make_ecg()


@pytest.fixture
def save(tmp_path):
    """Write bytes, text or lines to a file."""

    def write(content, name="recording.csv", encoding="utf-8"):
        if not isinstance(content, str | bytes):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


def make_atc(leads, extra=(), rate_hz=250):
    """A Kardia file of leads in mV, by block name, at 500 nV a count."""
    blocks = [
        (b"info", b"2024-03-01T09:00:00.250+01:00".ljust(32, b"\0") + b"Jane".ljust(232, b"\0")),
        (b"fmt ", struct.pack("<BHHBH", 1, rate_hz, 500, 14, 0)),
        *extra,
        *((name, np.rint(2000 * samples).astype("<i2").tobytes()) for name, samples in leads.items()),
    ]
    framed = [name + struct.pack("<I", len(body)) + body for name, body in blocks]
    return b"ALIVE\0\0\0\4\0\0\0" + b"".join(block + struct.pack("<I", sum(block)) for block in framed)


def make_aecg(*series, rate_hz=250):
    """HL7 aECG. Each series is a list of sequence sets: (seconds after 09:00, leads in mV by name)."""

    def sequence_set(start_s, leads):
        sequences = [
            f'<code code="TIME_ABSOLUTE"/><value xsi:type="GLIST_TS">'
            f'<head value="202403010900{start_s:06.3f}"/>'
            f'<increment value="{1000 / rate_hz}" unit="ms"/></value>',
            *(
                f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="0.1" unit="mV"/>'
                f'<scale value="0.5" unit="uV"/><digits>{" ".join(f"{2000 * x - 200:.0f}" for x in samples)}'
                "</digits></value>"
                for name, samples in leads.items()
            ),
        ]
        inner = "".join(f"<component><sequence>{each}</sequence></component>\n" for each in sequences)
        return f"<component><sequenceSet>{inner}</sequenceSet></component>"

    beat = sequence_set(0, {"II": np.ones(300)})
    derived = (
        f'<derivation><derivedSeries><code code="REPRESENTATIVE_BEAT"/>{beat}</derivedSeries></derivation>'
    )
    body = "".join(
        f'<component><series><code code="RHYTHM"/>{"".join(sequence_set(*each) for each in sets)}{derived}'
        "</series></component>"
        for sets in series
    )
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<!-- a trial -->\n<AnnotatedECG xmlns="urn:hl7-org:v3" '
        'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"><subjectDemographicPerson><name>Jane Müller'
        f'</name><birthTime value="19570302"/></subjectDemographicPerson>{body}</AnnotatedECG>'
    )


def make_muse(leads, rate_hz=250):
    """GE MUSE XML of leads in mV, after a median beat, at 0.5 µV a count."""

    def waveform(kind, count):
        inner = "".join(
            "<LeadData><LeadAmplitudeUnitsPerBit>0,5</LeadAmplitudeUnitsPerBit><LeadAmplitudeUnits>MICROVOLTS"
            f"</LeadAmplitudeUnits><LeadID>{name}</LeadID><WaveFormData>\n"
            f"{base64.encodebytes(np.rint(2000 * samples[:count]).astype('<i2').tobytes()).decode()}"
            "</WaveFormData></LeadData>"
            for name, samples in leads.items()
        )
        rate = f"<SampleBase>{rate_hz // 10}</SampleBase><SampleExponent>1</SampleExponent>"
        return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}{inner}</Waveform>"

    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        "<RestingECG>"
        "<PatientDemographics><PatientLastName>Jane Müller\x1a</PatientLastName><DateofBirth>03-02-1957"
        "</DateofBirth></PatientDemographics><TestDemographics><AcquisitionTime>09:00:00</AcquisitionTime>"
        "<AcquisitionDate>03-01-2024</AcquisitionDate></TestDemographics>"
        f"{waveform('Median', 150)}{waveform('Rhythm', None)}</RestingECG>"
    )


def make_dicom(*groups, rate_hz=250, syntax="1.2.840.10008.1.2.1"):
    """A DICOM waveform. Each group is (label, leads in mV by SCP-ECG number), at 0.5 µV a count."""
    from pydicom import Dataset
    from pydicom.dataset import FileMetaDataset

    def item(**values):
        dataset = Dataset()
        dataset.update(values)
        return dataset

    def group(label, leads):
        counts = np.rint(2000 * np.column_stack(list(leads.values())) - 200)
        definitions = [
            item(
                ChannelSourceSequence=[item(CodeValue=f"5.6.3-9-{code}", CodeMeaning="Ableitung")],
                ChannelSensitivity=0.25,
                ChannelSensitivityCorrectionFactor=2,
                ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
                ChannelBaseline=100,
            )
            for code in leads
        ]
        made = item(
            MultiplexGroupLabel=label,
            NumberOfWaveformChannels=len(leads),
            NumberOfWaveformSamples=len(counts),
            SamplingFrequency=rate_hz,
            ChannelDefinitionSequence=definitions,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
        )
        dtype = ">i2" if syntax.endswith("1.2.2") else "<i2"
        made.add_new("WaveformData", "OW", np.nan_to_num(counts, nan=-32768).astype(dtype).tobytes())
        made.add_new("WaveformPaddingValue", "OW", np.array(-32768, dtype).tobytes())
        return made

    dataset = item(
        SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.1",
        SOPInstanceUID="1.2.3",
        PatientName="Quixotic^Jane",
        PatientBirthDate="19570302",
        AcquisitionDateTime="20240301090000",
        WaveformSequence=[group(*each) for each in groups],
    )
    dataset.file_meta = FileMetaDataset(item(TransferSyntaxUID=syntax))
    dataset.save_as(file := io.BytesIO(), enforce_file_format=True)
    return file.getvalue()


def make_mat(variables, **options):
    from scipy.io import savemat

    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


@pytest.fixture(scope="session")
def made():
    """Makers of the formats that no library writes for us."""
    return SimpleNamespace(atc=make_atc, aecg=make_aecg, muse=make_muse, dicom=make_dicom, mat=make_mat)
