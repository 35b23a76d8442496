import pytest
from hypothesis import given
from hypothesis import strategies as st

from afdl.data.corpus import open_corpus
from afdl.data.labels import Label, Record
from afdl.data.sources.listing import RecordRef
from afdl.data.splits import SUBSETS, Split, split_people


def records_of(database, af, normal):
    """Each person has a normal record, and the first `af` of them an AF record too."""
    return [
        Record(
            RecordRef(database, f"{person}_{label}", f"{database}/{person}", "", 1, None),
            ((0, 30, label),),
            True,
            False,
            True,
            None,
        )
        for person in range(af + normal)
        for label in ([Label.NORMAL, Label.AF] if person < af else [Label.NORMAL])
    ]


def people(sides, database="a"):
    return [{r.ref.person for r in sides[side] if r.ref.database == database} for side in SUBSETS]


@given(st.integers(3, 40), st.integers(3, 40), st.integers(0, 99))
def test_sides_share_no_one_hold_af_and_ignore_the_rest_of_a_mix(af, normal, seed):
    own, split = records_of("a", af, normal), Split(seed=seed)
    sides = split_people(own, split)
    assert sum(map(len, people(sides))) == af + normal
    af_counts = [sum(record.spans[0][2] == Label.AF for record in sides[side]) for side in SUBSETS]
    assert min(af_counts) >= 1 and af_counts[1:] == pytest.approx([0.15 * af] * 2, abs=1)
    assert people(split_people([*records_of("b", 7, 2), *reversed(own)], split)) == people(sides)


def test_another_seed_deals_again():
    records = records_of("a", 20, 20)
    assert people(split_people(records, Split(seed=0))) != people(split_people(records, Split(seed=1)))


def test_mitdb_keeps_201_with_202(real_data):
    records = open_corpus({"name": "mitdb"}).records
    for seed in range(10):
        for side in split_people(records, Split(seed=seed)).values():
            assert len({"201", "202"} & {record.ref.name for record in side}) != 1
