import csv
import io
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gibbs import InputError
from gibbs.io.tables.formulas import guard
from gibbs.io.tables.reader import Reader

CLEAN = "id,name,rate\n01001,Zürich Süd,1.5\nNA,Genève,\nb 2,Café,-2000.25\n"


@pytest.fixture
def read(tmp_path):
    def read(content, notes=None, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Reader(**options, notes=[] if notes is None else notes).table(path, ["id"])

    return read


FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
    },
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Rates by area\nSource: the council, 2020, draft\n\n" + CLEAN,
    "padded title": "Rates,,\n,,\n" + CLEAN,
    "label row": CLEAN.replace("rate\n", "rate\nArea code,Name,Rate per 1000\n"),
    "header again": CLEAN.replace("\nNA", "\nid,name,rate\nNA"),
    "source": CLEAN + "Source: the council, 2020, draft\n",
    "footnotes": CLEAN + "\n1) Provisional, and so, subject to revision\n(c) The council\n#end",
    "padded footnotes": CLEAN + ",,\n* Provisional,,\nData as of 3 March 2021,,\n",
    "space after a quote": CLEAN.replace("rate", '"rate" '),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", " , "),
    "column case": CLEAN.replace("id,name,rate", " ID ,Name,RATE"),
    "thousands": CLEAN.replace("-2000.25", '"-2,000.25"'),
    "full-width digits": CLEAN.replace("-2000.25", "－２，０００．２５"),
    "typographic minus": CLEAN.replace("-2000", "−2\u202f000"),
    **{f"missing as {word}": CLEAN.replace("ve,", f"ve,{word}") for word in ["NA", "-", "#N/A"]},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_saving_reads_alike(read, form):
    table = read(FORMS[form])
    assert table.ids("id") == ["01001", "NA", "b 2"]
    assert table.ids("name") == ["Zürich Süd", "Genève", "Café"]
    np.testing.assert_array_equal(table.numbers("rate"), [1.5, np.nan, -2000.25])


@given(
    rows=st.lists(
        st.tuples(
            st.text("01aZé区 ,;.\t\"'|-=", min_size=1).map(str.strip).filter(bool),
            st.floats(allow_infinity=False),
        ),
        min_size=1,
    ),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_is_written_is_read_back_exactly(tmp_path_factory, rows, separator, decimal, encoding):
    text = io.StringIO()
    cells = [(guard(area), repr(value).replace(".", decimal)) for area, value in rows]
    csv.writer(text, delimiter=separator).writerows([("id", "value"), *cells])
    path = tmp_path_factory.mktemp("round-trip") / "data.csv"
    path.write_bytes(text.getvalue().encode(encoding))

    table = Reader(decimal=decimal).table(path, ["id"])
    assert table.ids("id") == [area for area, _ in rows]
    np.testing.assert_array_equal(table.numbers("value"), [value for _, value in rows])


def test_a_detected_code_page_is_reported_and_can_be_overruled(read):
    names, notes = ["千代田区丸の内", "新宿区歌舞伎町"], []
    assert read(f"id,y\n{names[0]},1\n{names[1]},2".encode("cp932"), notes).ids("id") == names
    assert "cp932" in notes[0] and "--encoding" in notes[0]
    assert read("id,y\nŁódź,1".encode("iso8859-2"), encoding="iso8859-2").ids("id") == ["Łódź"]


@pytest.mark.parametrize("text", ["id;y\na;1,234", "id;y\na;1.234", 'id,y\na,"1,234"'])
def test_an_ambiguous_number_needs_the_decimal_option(read, text):
    with pytest.raises(InputError, match=r"line 2.*ambiguous.*--decimal"):
        read(text).numbers("y")
    assert {read(text, decimal=mark).numbers("y")[0] for mark in ".,"} == {1.234, 1234}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,y\na,1.234", 1.234),
        ("id\ty\na\t1.234", 1.234),
        ("id;y\na;0,234", 0.234),
        ("id;y\na;1,234\nb;2,5", 1.234),
        ("id;y;z\na;1.234;2,5", 1234),
    ],
)
def test_the_file_itself_can_settle_the_decimal_mark(read, text, expected):
    assert read(text).numbers("y")[0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nid,rate\na,1\nb,<5", r"line 5, column 'rate': '<5' is not"),
        ("id,rate\na,inf", "'inf' is not a finite"),
        ("id,rate\na,1e999", "'1e999' is not a finite"),
        ("id;rate\na;1,5\nb;2,5\nc;3.5", r"line 4.*written like the others"),
        ("id,rates\na,1", "Did you mean 'rates'"),
        ("id,rate,rate\na,1,2", "2 columns named 'rate'"),
        ("id,rate\na,1\nb,2,5", "line 3, has 3 cell"),
        ("id,year,rate\na,2020,1\nb,2", "line 3, has 2 cell"),
        ('id,rate\na,1\n"b,2\nc,3', r"line 3.*quotation mark"),
        ("id,rate\na,Suppressed\nb,2", "line 2, column 'rate'"),
        ("id,rate\na,1\nb", "line 3, has 1 cell"),
        ("id,rate\n,1", "line 2, has no id"),
        ("\n\n", "is empty"),
        (b"PK\x03\x04 a spreadsheet", "Save the table as CSV"),
    ],
)
def test_a_bad_table_is_refused_with_the_place_and_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        table = read(content)
        table.ids("id"), table.numbers("rate")


def test_bad_reading_options_are_refused(read):
    with pytest.raises(InputError, match="not an encoding"):
        read(CLEAN.encode("cp1252"), encoding="klingon")
    with pytest.raises(InputError, match="line 2, is not valid ascii"):
        read(CLEAN.encode("cp1252"), encoding="ascii")
    with pytest.raises(InputError, match="--decimal cannot be"):
        read(CLEAN, decimal=";")
