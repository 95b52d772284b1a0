import numpy as np
import pytest

from gibbs import InputError
from gibbs.data.time.periods import TimeOptions
from gibbs.io.cases.count_rows import read_count_rows
from gibbs.io.cases.counts import CountInputs
from gibbs.io.cases.covariates import CovariateOptions
from gibbs.io.geography.neighbours import GraphOptions
from gibbs.io.tables.reader import Reader

TABLE = """id,month,sex,n,pop,no2,x,y
a,2020-01,F,{},100,1,0,0
a,2020-01,M,7,110,1,0,0
a,2020-02,F,{},100,2,0,0
a,2020-02,M,8,110,2,0,0
b,2020-01,F,6,200,3,1,1
b,2020-01,M,9,210,3,1,1
b,2020-02,F,,200,4,1,1
b,2020-02,M,12,210,4,1,1
"""


@pytest.fixture
def read(tmp_path):
    def run(first="3", second="5", period=None, **options):
        (path := tmp_path / "t.csv").write_text(TABLE.format(first, second), "utf-8")
        options |= {"times": TimeOptions("month", period)}
        options |= {"neighbours": GraphOptions(knn=1, xy=["x", "y"])}
        return read_count_rows(CountInputs(path, "id", ["n"], ["pop"], **options), Reader())

    return run


@pytest.mark.parametrize(
    ("cell", "other", "bounds"),
    [
        ("<5", "5", (0, 4)),
        ("< 5", "0", (1, 4)),  # since the file shows its zeros
        ("≤4", "5", (0, 4)),
        ("＜５", "5", (0, 4)),
        ("1-4", "5", (1, 4)),
        ("1 to 4", "5", (1, 4)),
        ("*", "5", (1, 9)),
        ("-5", "5", (1, 5)),
    ],
)
def test_a_suppressed_count_has_bounds(cell, other, bounds, read):
    rows = read(cell, other, strata=["sex"], suppressed=["*=1-9", "-5=1-5"])
    assert (rows.cases.iloc[0], rows.at_most[0]) == bounds
    np.testing.assert_array_equal(rows.cases[1:], rows.at_most[1:])
    added = read(cell, other, suppressed=["*=1-9", "-5=1-5"])
    assert (added.cases.iloc[0] - 7, added.at_most[0] - 7) == bounds


def test_a_mark_with_no_stated_range_is_refused(read):
    with pytest.raises(InputError, match=r"line 2, column 'n': '\*' is not.*--suppressed"):
        read("*")
    with pytest.raises(InputError, match="MARK=LOW-HIGH"):
        read("*", suppressed=["*"])


def test_rows_are_added_up_within_their_covariates_and_keep_their_people(read):
    rows = read(by_row=CovariateOptions(["no2"]))
    assert rows.cases.tolist() == [10, 13, 15, 12] and rows.at_most is None
    assert rows.population.tolist() == [210, 210, 410, 210]
    assert rows.row_covariates["no2"].tolist() == [1, 2, 3, 4]
    assert list(map(str, rows.time)) == ["2020-01", "2020-02"] * 2


def test_a_period_with_counts_for_only_part_of_it_has_that_share_of_its_people(read):
    assert read(period="quarter").population[0] == pytest.approx(210 * 60 / 91)
