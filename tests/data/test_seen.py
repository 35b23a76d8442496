from types import SimpleNamespace

import pytest

from afdl.data import people
from afdl.data.labels import Record
from afdl.data.seen import seen_among
from afdl.data.sources.listing import RecordRef
from afdl.training.scoring.audit import audit_split


def record(person, digest=None):
    return Record(RecordRef(person.split("/")[0], person, person, "", 1, None), (), True, False, True, digest)


def model(ids, signals=()):
    return SimpleNamespace(seen_people=ids, seen_signals=signals)


@pytest.mark.parametrize(
    ("name", "person"),
    [
        *{
            "sel16265": "nsrdb/16265",
            "sel17152": "sddb/17152",
            "sel202": "mitdb/201",
            "sel30": "sddb/30",
        }.items(),
        *{
            "sele0121": "edb/e0118",
            "sel14046": "ltdb/14046",
            "sel301": "stdb/301",
            "sel803": "svdb/803",
        }.items(),
    ],
)
def test_the_sources_of_qtdb(name, person):
    assert people.qtdb(name) == person


def test_the_ids_in_a_released_checkpoint_still_count():
    corpus = [record(each) for each in ("ltafdb/54", "ltafdb/72", "aftdb/s04", "ltafdb/11", "folder/x/a.csv")]
    seen = seen_among(corpus, model(["aftdb/a08", "aftdb/b", "folder/x/a.csv::2"]))
    assert seen.people == {"ltafdb/54", "ltafdb/72", "aftdb/s04", "folder/x/a.csv"}


def test_a_renamed_study_is_known_by_most_of_its_people_and_not_by_one_stray_file():
    trained = model([f"folder/old/p{index}" for index in range(4)], ["a", "b", "c", "d"])
    renamed = [record(f"folder/new/p{index}", digest) for index, digest in enumerate("abcxy")]
    assert seen_among(renamed, trained).people == {f"folder/new/p{index}" for index in range(4)}
    another = [record(f"folder/new/p{index}", digest) for index, digest in enumerate("awxyz")]
    assert seen_among(another, trained) == ({"folder/new/p0"}, [])


def test_people_of_aftdb_who_are_not_traced_are_warned_of():
    assert "ltafdb 00 to 75" in seen_among([record("aftdb/a02")], model(["ltafdb/01"])).warnings[0]
    assert not seen_among([record("aftdb/a02")], model(["ltafdb/101", "ltafdb/54"])).warnings
    (warning,) = audit_split({"train": [record("aftdb/a02")], "test": [record("ltafdb/01")]})
    assert "may be on both sides" in warning
