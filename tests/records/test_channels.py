import pickle
from dataclasses import replace

import numpy as np
import pytest

from afdl.errors import AfdlError
from afdl.records.channels import Channel, recording_of
from afdl.records.reading import open_recording, read
from afdl.records.request import Request


def chosen(signals, lead=None):
    channels = [Channel(name, "mV", 250, np.float32(samples)) for name, samples in signals.items()]
    return recording_of(channels, Request(lead)).lead


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: 0 * x + 3,
        lambda x: x * np.nan,
        lambda x: x + np.random.default_rng(0).normal(0, 0.6, len(x)),
        lambda x: np.sin(2 * np.pi * 50.1 * np.arange(len(x)) / 250),
        lambda x: 1.0 * (x > 1),
        lambda x: np.where(np.arange(len(x)) < 0.3 * len(x), x, 0),
    ],
    ids=["flat", "missing", "noisy", "hum", "switch", "fallen off"],
)
def test_a_spoilt_lead_loses_even_if_it_is_ii(ecg_of, spoil):
    ecg = ecg_of(duration_s=60)
    assert chosen({"II": spoil(ecg), "V5": ecg}) == "V5"


def test_between_equals_labels_decide(ecg):
    assert chosen({"I": ecg, "V5": ecg, "MLII": ecg}) == "MLII"
    assert chosen({"EEG C3": ecg, "aux": ecg, "ECG quality": ecg, "Chest ECG": ecg}) == "Chest ECG"
    assert chosen({"ECG0": ecg, "ECG1": ecg}) == "ECG0"


@pytest.mark.parametrize(("lead", "name"), [(2, "Resp"), ("1", "ECG III"), ("mlii", "MLII"), ("II", "MLII")])
def test_a_lead_by_name_or_index(ecg, lead, name):
    assert chosen({"MLII": ecg, "ECG III": ecg, "Resp": ecg}, lead) == name


@pytest.mark.parametrize("lead", ["V1", 2, -1])
def test_an_unknown_lead_lists_those_there(ecg, lead):
    with pytest.raises(AfdlError, match="0: I, 1: II"):
        chosen({"I": ecg, "II": ecg}, lead)


@pytest.fixture
def five_channels(ecg, save):
    noisy = ecg + np.random.default_rng(0).normal(0, 0.25, len(ecg))
    rows = np.column_stack([np.arange(len(ecg)) / 250, noisy, 2 * ecg, 0 * ecg, -ecg, ecg])
    return save(["time,I (mV),II (mV),III (mV),V1 (uV),Resp", *(",".join(map(str, row)) for row in rows)])


def test_other_leads_are_the_usable_ones_clearest_first(five_channels, ecg):
    recording = open_recording(five_channels)
    assert [recording.lead, *(lead.name for lead in recording.other_leads)] == ["II", "V1", "I"]
    np.testing.assert_allclose(recording.other_leads[0].signal[:], -ecg / 1000, atol=1e-7)
    assert open_recording(five_channels, "II").other_leads == ()


def test_other_leads_go_with_a_copy_but_not_with_other_samples(five_channels):
    recording = pickle.loads(pickle.dumps(read(five_channels)))
    assert len(replace(recording, source="").other_leads) == 2
    assert replace(recording, samples=recording.samples + 1).other_leads == ()
    assert replace(recording, samples=None).other_leads == ()
