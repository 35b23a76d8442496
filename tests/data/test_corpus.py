import pytest

from afdl.data.corpus import open_corpus, unread_keys
from afdl.data.labels import Label
from afdl.errors import AfdlError

FEW = {"simulated": {"people": 5, "duration_s": 10}}


def test_a_control_offers_normal_rhythm_as_af_and_no_real_af():
    plain = open_corpus({"name": "mixed", "databases": ["simulated"], "settings": FEW})
    control = open_corpus({"name": "mixed", "control_from": "simulated", "settings": FEW})
    assert [[label for *_, label in record.offered_spans] for record in control.records] == [
        [Label.AF] if record.spans[0][2] == Label.NORMAL else [] for record in plain.records
    ]
    with pytest.raises(AfdlError, match="control_from"):
        open_corpus({"name": "mixed", "af_from": "simulated", "control_from": "simulated"})


def test_the_keys_that_a_mix_does_not_read():
    mix = {"name": "mixed", "databases": ["mitdb"], "path": "x", "settings": {"mitdb": {}, **FEW}}
    assert unread_keys(mix) == ["path", "settings.simulated"]


def test_noise_is_no_training_set():
    with pytest.raises(AfdlError, match="augment=standard"):
        open_corpus({"name": "nstdb"})
