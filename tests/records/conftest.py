import struct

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
