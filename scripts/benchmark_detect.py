"""Speed and size of detection, both sides in one run: python scripts/benchmark_detect.py

Needs the benchmark extra, mitdb and cinc2017, 1.5 GB of scratch space and an otherwise idle Unix machine.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import neurokit2
import numpy as np
import sleepecg
from numpy.typing import NDArray

import afdl
from afdl.data.sources.catalog import list_records

RATE_HZ = 360
DAY = 86_400 * RATE_HZ
REPEATS = 5
DETECT = [sys.executable, "-m", "afdl", "detect", "--json"]
# A child inherits its parent's peak memory, so a small process in between does the measuring.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compare(name: str, ours: Callable[[], object], rival: str, theirs: Callable[[], object]) -> None:
    pairs = [(seconds(ours), seconds(theirs)) for _ in range(REPEATS + 1)][1:]  # the first warms up
    ours_s, theirs_s = (median(side) for side in zip(*pairs, strict=True))
    print(f"| {name} | {ours_s:.2f} s | {rival} | {theirs_s:.2f} s | {theirs_s / ours_s:.1f}x |", flush=True)


def run(*command: str | Path) -> Callable[[], object]:
    return lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def write_days(folder: Path, day: NDArray[np.int16], days: int, suffix: str) -> Path:
    """A WFDB record or an EDF file of one lead, 200 counts to the mV."""
    path = folder / f"holter{suffix}"
    with path.open("wb") as file:
        if suffix == ".edf":
            fields = [(0, 8), ("X", 80), ("X", 80), ("01.01.85", 8), ("00.00.00", 8), (512, 8), ("", 44)]
            fields += [
                (86_400 * days, 8),
                (1, 8),
                (1, 4),
                ("ECG", 16),
                ("", 80),
                ("mV", 8),
                (-160, 8),
                (160, 8),
            ]
            fields += [(-32000, 8), (32000, 8), ("", 80), (RATE_HZ, 8), ("", 32)]
            file.write("".join(str(value).ljust(width) for value, width in fields).encode())
        else:
            header = f"holter 1 {RATE_HZ} {DAY * days}\nholter.dat 16 200/mV 16 0 0 0 0 ECG\n"
            path.with_suffix(".hea").write_text(header)
        for _ in range(days):
            file.write(day.tobytes())
    return path


def main() -> None:
    leads = [np.asarray(record.load().loaded().samples) for record in list_records("mitdb").records]
    day = np.resize(np.concatenate(leads), DAY).astype(np.float64)
    strip = Path(os.environ["AFDL_DATA"]) / "cinc2017" / "A00004"

    def clean_and_peaks() -> object:
        return neurokit2.ecg_peaks(neurokit2.ecg_clean(day, RATE_HZ), RATE_HZ)

    print("| Work | afdl | Against | Its time | Ratio |\n|---|---|---|---|---|")
    compare(
        "`find_beats`, 24 h",
        lambda: afdl.find_beats(day, RATE_HZ),
        "sleepecg",
        lambda: sleepecg.detect_heartbeats(day, RATE_HZ),
    )
    compare(
        "`afdl.detect`, 24 h",
        lambda: afdl.detect(day, RATE_HZ),
        "NeuroKit2's clean and peaks",
        clean_and_peaks,
    )
    compare(
        "`afdl detect`, 30 s",
        run(*DETECT, strip),
        "`import neurokit2`",
        run(sys.executable, "-c", "import neurokit2"),
    )

    print("\n| `afdl detect` on | Time | Peak memory |\n|---|---|---|")
    counts = np.rint(day * 200).astype("<i2")
    for suffix, name in ((".dat", "WFDB"), (".edf", "EDF")):
        for days in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                command = [
                    sys.executable,
                    "-c",
                    MEASURE,
                    *DETECT,
                    str(write_days(Path(folder), counts, days, suffix)),
                ]
                start = time.perf_counter()
                peak = int(subprocess.check_output(command)) / (2**20 if sys.platform == "darwin" else 2**10)
                print(
                    f"| {24 * days} h of {name} | {time.perf_counter() - start:.1f} s | {peak:.0f} MiB |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
