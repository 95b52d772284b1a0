"""Workbooks, Parquet, polygon files, totals rows, formulas and limits."""

import datetime
import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from gibbs import Graph, InputError, limits
from gibbs.io.cases.values import Inputs, read_values
from gibbs.io.geography.neighbours import GraphOptions
from gibbs.io.tables.formulas import guard, unguard
from gibbs.io.tables.reader import Reader

TABLE = pd.DataFrame(
    {"id": ["01001", "NA", "新宿 3"], "rate": [1.5, np.nan, -2000.25], "n": [1, 2, 3]}
)
SHAPES = geopandas.GeoDataFrame(
    TABLE, geometry=shapely.box([0, 1, 2], 50, [1, 2, 3], 51), crs="EPSG:4326"
)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def zipped_shapefile(path, folder=""):
    SHAPES.to_file(path.with_name("tracts.shp"))
    with zipfile.ZipFile(path, "w") as archive:
        for part in path.parent.glob("tracts.*"):
            archive.write(part, folder + part.name)
            archive.writestr(f"__MACOSX/._{part.name}", "not a shapefile")


def titled_workbook(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Made by the council"]}).to_excel(book, sheet_name="Notes")
        TABLE.to_excel(book, sheet_name="Data", startrow=3, startcol=1, index=False)
        book.sheets["Data"]["A1"] = "Rates by area"


WRITERS = {
    "plain.tsv": lambda path: TABLE.to_csv(path, sep="\t", index=False),
    "japanese.csv": lambda path: TABLE.to_csv(path, encoding="shift_jis", index=False),
    "plain.xlsx": lambda path: TABLE.to_excel(path, index=False),
    "titled.xlsx": titled_workbook,
    "plain.parquet": TABLE.to_parquet,
    "indexed.parquet": TABLE.astype({"rate": "float32"}).set_index("id").to_parquet,
    "plain.geojson": SHAPES.to_file,
    "plain.gpkg": SHAPES.to_file,
    "plain.shp": SHAPES.to_file,
    "plain.zip": zipped_shapefile,
    "folder.zip": lambda path: zipped_shapefile(path, "a folder/"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_kind_of_file_reads_alike(name, tmp_path):
    WRITERS[name](tmp_path / name)
    table = Reader(encoding="shift_jis" * ("japanese" in name) or None).table(
        tmp_path / name, ["id"]
    )
    assert table.ids("ID") == TABLE["id"].tolist()
    np.testing.assert_array_equal(table.numbers("rate"), TABLE["rate"])


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".gpkg", ".zip", ".shp"])
def test_a_damaged_file_gets_one_error(suffix, tmp_path):
    WRITERS[f"plain{suffix}"](path := tmp_path / f"damaged{suffix}")
    path.write_bytes(path.read_bytes()[:90])
    with pytest.raises(InputError, match=f"Cannot read .*damaged{suffix}"):
        Reader().table(path, ["id"])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_cells_are_read_as_the_workbook_shows_them(tmp_path):
    path = tmp_path / "data.xlsx"
    book = workbook(path, Data=[["id", "day"], [1001, datetime.date(2020, 4, 3)]])
    book["Data"]["A2"].number_format = "00000"
    book.save(path)
    assert Reader().table(path, ["id"]).cells.to_numpy().tolist() == [["01001", "2020-04-03"]]


def test_two_likely_sheets_and_uncalculated_formulas_stop_the_reader(tmp_path):
    path = tmp_path / "data.xlsx"
    workbook(
        path, A=[["id", "y"], ["a", 1]], B=[["id", "y"], ["a", 2]], C=[["id", "y"], ["a", "=1"]]
    )
    with pytest.raises(InputError, match=r"'A', 'B', 'C'.*--sheet"):
        Reader().table(path, ["id"])
    assert Reader(sheet="B").table(path, ["id"]).numbers("y") == [2]
    with pytest.raises(InputError, match="cell B2, is a formula with no value"):
        Reader(sheet="C").table(path, ["id"])


def test_the_layer_that_was_read_is_named(tmp_path):
    SHAPES.to_file(path := tmp_path / "map.gpkg", layer="first")
    SHAPES[:2].to_file(path, layer="second")
    reader = Reader()
    assert len(reader.table(path).cells) == 3 and "--layer" in reader.notes[0]
    assert len(Reader(layer="second").table(path).cells) == 2
    with pytest.raises(InputError, match="no layer 'third'"):
        Reader(layer="third").table(path)


def study_of(tmp_path, last_row):
    rows = "".join(f"{area},{area + 1},{area}\n" for area in range(12))
    (path := tmp_path / "data.csv").write_text(f"id,y,x\n{rows}{last_row}")
    return read_values(Inputs(path, "id", ["y"], neighbours=GraphOptions(knn=2, xy=["x", "y"])))


@pytest.mark.parametrize("label", ["Total", "GRAND TOTAL", "合計", ""])
def test_a_totals_row_is_named_as_such(label, tmp_path):
    with pytest.raises(InputError, match="line 14, is a totals row: its 'y' is the sum"):
        study_of(tmp_path, f"{label},78,66")


@pytest.mark.parametrize("row", ["Total,5,5", "Tokyo,78,3"])
def test_a_row_that_only_looks_like_one_is_kept_with_a_note(row, tmp_path):
    study = study_of(tmp_path, row)
    assert len(study.graph) == 13 and "looks like a totals row" in study.notes[0]


@given(st.text("=+-@'1a(\t_", max_size=5))
def test_guarded_text_starts_no_formula_and_is_read_back(text):
    safe = guard(text)
    assert unguard([safe]) == [text]
    assert not safe.startswith(("=", "@", "\t"))
    assert not safe.startswith(("+", "-")) or not set(safe) & set("a(=@")


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("plain.tsv", "rows"),
        ("plain.tsv", "bytes"),
        ("plain.parquet", "rows"),
        ("plain.gpkg", "rows"),
        ("plain.xlsx", "bytes"),
    ],
)
def test_a_file_over_a_limit_is_refused(name, unit, tmp_path, monkeypatch):
    WRITERS[name](tmp_path / name)
    monkeypatch.setitem(limits.MOST, unit, 2)
    with pytest.raises(InputError, match=f"{unit}, above the limit of 2"):
        Reader().table(tmp_path / name, ["id"])


def test_huge_input_is_refused_before_it_is_read_or_built(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(3_000_000_000)  # takes no room on disk
    with pytest.raises(InputError, match="3,000,000,000 bytes, above the limit"):
        Reader().table(path)
    with pytest.raises(InputError, match="areas, above the limit of 5,000,000"):
        Graph.lattice(100_000, 100_000)
    with pytest.raises(InputError, match="edges, above the limit of 50,000,000"):
        Graph.knn(np.random.default_rng(0).random((100_000, 2)), 5000)
