"""The fast reader gives what the careful one does, or leaves the file to it."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gibbs import InputError
from gibbs.io.formats import delimited, row_shape
from gibbs.io.tables.reader import Reader

ROWS = 40
FLAWS = {
    "none": lambda lines, k: None,
    "title": lambda lines, k: lines.insert(0, "Rates by area"),
    "blank line": lambda lines, k: lines.insert(k, ""),
    "spaces alone": lambda lines, k: lines.insert(k, "  "),
    "empty row": lambda lines, k: lines.insert(
        k, lines[0].translate(dict.fromkeys(range(97, 123)))
    ),
    "header again": lambda lines, k: lines.insert(k, lines[0]),
    "footnote": lambda lines, k: lines.append("Source: the council"),
    "short row": lambda lines, k: lines.insert(k, "x"),
    "long row": lambda lines, k: lines.insert(k, lines[-1] + lines[0][2:]),
    "stray quote": lambda lines, k: lines.insert(k, '"x"' + lines[-1]),
    "open quote": lambda lines, k: lines.insert(k, '"' + lines[-1]),
}
ODD_CELLS = [
    "",
    "NA",
    "-",
    "inf",
    "1e999",
    "True",
    " 7 ",
    "1,234",
    "1.234",
    "x",
    "-999",
    "0x10",
    "1_0",
]


def outcome(path, **flags):
    reader = Reader(**flags)
    try:
        table = reader.table(path, ["id"], ["value"])
        numbers = (table.measurements("value") + 0.0).tolist()  # -0 is 0
        found = table.ids("id"), list(table.text("name")), list(table.text("value")), str(numbers)
        return found, list(table.cells.index), reader.notes, table.as_written is not None
    except InputError as error:
        return str(error), False


@settings(max_examples=400)
@given(
    seed=st.integers(0, 2**32),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    digits=st.sampled_from([0, 3, 17]),
    ending=st.sampled_from(["\n", "\r\n"]),
    flaw=st.sampled_from(["none"] * 10 + list(FLAWS)),
    odd=st.none() | st.sampled_from(ODD_CELLS),
    flags=st.sampled_from([{}, {"missing": ["-999,x"]}, {"zero": ["NA"]}, {"decimal": ","}]),
)
def test_both_readers_agree(
    tmp_path_factory, seed, separator, decimal, digits, ending, flaw, odd, flags
):
    rng = np.random.default_rng(seed)
    values = [f"{v:.{digits}f}".replace(".", decimal) for v in rng.normal(0, 300, ROWS)]
    if odd is not None:
        values[rng.integers(ROWS)] = odd
    names = rng.choice(
        ["plain", 'a "quoted" one', "a, b; c", "two\nlines", " é ", "long " * 20], ROWS
    )
    lines = []
    for row in [
        ("id", "name", "value"),
        *zip((f"{k % 30:03}" for k in range(ROWS)), names, values, strict=True),
    ]:
        csv.writer(line := io.StringIO(), delimiter=separator).writerow(row)
        lines.append(line.getvalue().removesuffix("\r\n"))
    FLAWS[flaw](lines, rng.integers(1, ROWS))
    path = tmp_path_factory.mktemp("regular") / "t.csv"
    path.write_bytes((ending.join(lines) + ending * (seed % 2)).encode())

    *careful, fast = outcome(path, **flags)
    assert not fast
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "LARGE_FROM_ROWS", 20)
        patch.setattr(row_shape, "_CHUNK", 200)
        *quick, fast = outcome(path, **flags)
    assert quick == careful
    if flaw in ("none", "title", "blank line") and len(careful) > 1:
        assert fast
