from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from afdl.data.sources.tables.labels import read_labels
from afdl.data.sources.tables.record_names import RecordNames
from afdl.errors import AfdlError

ROWS = [("a", "N", "Zoë"), ("b c", "AFIB", "p2"), ("sub/d", "OTHER", "p2"), ("e", "NOISE", None)]
CLEAN = "record,label,person\na,N,Zoë\nb c,AF,p2\nsub/d,other,p2\ne,noisy,\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("labels") / "labels.csv"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_labels(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", " | ", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n,,,,\n")),
        CLEAN.replace("/", "\\"),
        "sep=;\nMy study, 2024\n\n" + CLEAN.replace(",", ";"),
        "My study\n" + CLEAN.partition("\n")[2],
        CLEAN + "# checked\n" + CLEAN,
        '"a","Sinus Rhythm","Zoë"\n"b c","(AFIB","p2"\n"sub/d","O","p2"\n"e","~"',
        ",Patient ID,Age,Rhythm,File name\n0,Zoë,71,nsr,a\n1,p2,1,A-Fib,b c\n2,p2,1,AFL,sub/d\n3,,0,Noise,e",
        "ecg_id,af,subject\na,0.00e+00,Zoë\nb c,TRUE,p2\nsub/d,other,p2\ne,noisy,\n",
    ],
)
def test_as_people_save_it(read, content):
    assert read(content) == (ROWS, {})


def test_a_column_that_is_not_the_person_is_not_taken_for_it(read):
    assert read("record,label,patient age\na,N,71\n").rows == [("a", "N", None)]


def test_rows_at_fault_are_named_by_line(read):
    table = read("a,N\nb,AF?\nc,N\n\nc,AF\n,AF\n")
    assert table.rows == [("a", "N", None)]
    assert set(table.faults) == {"b", "c", "line 6"}
    assert "line 2" in table.faults["b"] and "line 5" in table.faults["c"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,0\nb,1\nc,2\n", "line 3 has the label 2"),
        ("a,1\nb,-1\n", "line 2 has the label -1"),
        ("record,normal\na,1\nb,0\n", "under 'normal' means AF"),
        ("Datei,Geschlecht\na,1\nb,0\n", "means AF"),
        ("", "empty"),
        ("a\nb\n", "no row"),
        (b"PK\x03\x04", "Save the labels as CSV"),
    ],
)
def test_tables_that_would_be_misread_are_refused(read, content, message):
    with pytest.raises(AfdlError, match=message):
        read(content)


@given(
    st.lists(st.sampled_from([*',;\t\n\r"# \0', "a", "N", "AF", "label", "record", "person"])) | st.binary()
)
def test_any_content_gives_known_labels_or_a_message(read, content):
    with suppress(AfdlError):
        table = read("".join(content) if isinstance(content, list) else content)
        assert all(row.record and row.label in ("N", "AFIB", "OTHER", "NOISE", "") for row in table.rows)


@pytest.mark.parametrize(
    ("written", "found"),
    [
        ("x/a.csv", ["x/a.csv"]),
        ("./X/A", ["x/a.csv"]),
        ("a", ["x/a.csv", "y/a.csv"]),
        ("z/a.csv", []),
        ("C:/Users/me/Study/y/a.csv", ["y/a.csv"]),
        ("735", ["00735"]),
        ("735.0", ["00735"]),
        ("00735.dat", ["00735"]),
        ("v1.2", ["v1.2.edf"]),
        ("\u00e9", ["e\u0301.npy"]),
    ],
)
def test_the_file_that_a_row_means(written, found):
    names = RecordNames("study", ["x/a.csv", "y/a.csv", "00735", "v1.2.edf", "e\u0301.npy"])
    assert names.matching(written) == found
