import json
from typing import NamedTuple

import numpy as np
import pytest

from afdl.cli.main import main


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
