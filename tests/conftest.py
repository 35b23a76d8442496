import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings

from afdl.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def folder_or_skip(variable, holds):
    folder = os.environ.get(variable)
    if not folder or not all((Path(folder) / name).exists() for name in holds):
        pytest.skip(f"set {variable} to a folder that holds {', '.join(holds)}")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def real_data():
    """The folder of PhysioNet databases."""
    return folder_or_skip("AFDL_DATA", ["cinc2017", "mitdb", "afdb", "nsrdb"])


@pytest.fixture(scope="session")
def device_files():
    """The folder of one recording as devices save it."""
    return folder_or_skip("AFDL_FORMATS", ["apple_en.csv", "holter.edf"])


@pytest.fixture(scope="session")
def faulty_files():
    """The folder of files that are easy to misread."""
    return folder_or_skip("AFDL_FAULTS", ["kardia.atc", "polar.hrm"])


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep tests out of the user's own cache, and off the network."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AFDL_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("AFDL_MIRROR", "file:///nowhere")
        yield


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def lines(self):
        """Each line of stdout as strict JSON."""
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]


@pytest.fixture
def detect(capfd):
    """Runs `afdl detect` in this process."""

    def run(*arguments):
        status = main(["detect", *map(str, arguments)])
        return Run(status, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def ecg_csv():
    """Writes 30 s of simulated ECG as a table with a time column."""
    from afdl.data.simulation import simulate

    def write(path, rhythm="N", heart_rate_bpm=70):
        samples = simulate(rhythm, heart_rate_bpm=heart_rate_bpm, ectopic_share=0, noise=0.3).samples
        path.parent.mkdir(parents=True, exist_ok=True)
        table = np.column_stack([np.arange(len(samples)) / 250, samples])
        with path.open("w") as file:
            np.savetxt(file, table, "%.3f", ",", header="time (s),ECG (mV)", comments="")
        return path

    return write
