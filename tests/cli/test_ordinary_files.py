"""Files as offices and GIS programs write them: each gives its right value, or one message."""

import gzip
import json
import lzma
import shutil
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from matplotlib.image import imread

AREAS = "id,x,y,pop\na,0,0,1000\nb,1000,0,1000\nc,0,1100,1000\nd,1000,1100,1000\n"
LISTED = "--id id --population pop --areas areas.csv --xy x,y"
MAPPED = "--id id --population pop --areas areas.gpkg"
TABLE = pd.DataFrame(
    {"id": list("abcd"), "x": [0, 10, 0, 10], "y": [0, 0, 11, 11], "n": [9, 2, 1, 2], "pop": 1000}
)
OWN = "--id id --cases n --population pop --xy x,y"
SQUARES = shapely.box([10, 11, 12, 13], 50, [11, 12, 13, 14], 51)


def layer(geometry=SQUARES, **columns):
    return geopandas.GeoDataFrame(columns or TABLE, geometry=list(geometry), crs=4326)


def write(**files):
    for name, text in files.items():
        Path(".".join(name.rsplit("_", 1))).write_text(text)


def rows(header, lines):
    return "\n".join([header, *lines]) + "\n"


@pytest.fixture
def scan(gibbs_command):
    """The strongest circular cluster's row, if the command succeeds, and all that it said."""
    write(areas_csv=AREAS)
    layer()[["id", "pop", "geometry"]].to_file("areas.gpkg")

    def run(words):
        status, out, err = gibbs_command(
            f"clusters circular {words} --replicates 19 --overwrite --out out"
        )
        assert status in (0, 2) and err.count("Error:") == (status == 2)
        found = None if status else pd.read_csv("out/clusters.csv")
        return None if status else (found.iloc[0].to_dict() if len(found) else {}), out + err

    return run


def strongest(found):
    return found["cases"], pytest.approx(found["expected"], abs=0.05)


# Time


def test_days_with_no_row_count_once_they_are_said_to_be_zero(scan):
    write(t_csv="id,day,n\na,1,1\nb,2,1\na,9,4\na,10,4\nc,20,1\n")
    found, said = scan(f"t.csv --cases n --time day --absent zero --start 1 --end 20 {LISTED}")
    assert (found["expected"], found["relative_risk"]) == pytest.approx((0.275, 104))
    assert "Study period: 1 to 20, 20 periods." in said and "Warning" not in said


@pytest.mark.parametrize("period", ["", "--period month"])
@pytest.mark.parametrize("form", ["2021-{:02}-01", "2021-{:02}", "2021M{:02}", "2021{:02}"])
def test_a_month_has_its_own_days_however_it_is_dated(form, period, scan):
    write(t_csv=rows("id,t,n", (f"{a},{form.format(m)},30" for a in "abcd" for m in range(1, 5))))
    found, said = scan(f"t.csv --cases n --time t {period} {LISTED}")
    assert strongest(found) == (60, 56) and found["p_value"] == 1
    assert "Study period: 2021-01-01 to 2021-04-30, 4 months." in said and "Note" not in said
    assert "4 months" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize("form", ["2021-W0{}", "2021-1{}"])
def test_weeks_are_read(form, scan):
    write(t_csv=rows("id,t,n", (f"{a},{form.format(w)},3" for a in "abcd" for w in (1, 2, 3))))
    found, said = scan(f"t.csv --cases n --time t {LISTED}")
    assert found == {} and "3 weeks." in said


def test_events_dated_yyyymm_have_no_empty_months(scan):
    months = [202011, 202012, 202101, 202102] * 3
    write(t_csv=rows("id,t", (f"{area},{month}" for area in "abcd" for month in months)))
    assert strongest(scan(f"t.csv --events --time t {LISTED}")[0]) == (6, 5.6)


def test_a_placeholder_date_is_named_and_can_be_left_out(scan):
    dates = ["2015-01-01", "2015-02-10", "2015-03-20", "2015-04-30"]
    write(t_csv=rows("id,t", [*(f"{a},{date}" for a in "abcd" for date in dates), "a,1900-01-01"]))
    command = f"t.csv --events --time t --period month {LISTED}"
    said = scan(command)[1]
    assert "Warning: t.csv, line 18: '1900-01-01' is far" in said and "1,384 months" in said
    assert "1900" in json.loads(Path("out/run.json").read_text())["warnings"][0]
    for remedy in ("--start 2015", "--missing 1900-01-01"):
        found, said = scan(f"{command} {remedy} --drop-outside")
        assert found["p_value"] > 0.5 and "4 months" in said and "Warning" not in said


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("2015/04/01 05:00:00+00,(null),(null)", "Note: 1 of 3 events fall in no polygon"),
        (",11.5,50.5", "Note: 1 row(s) have no time. They were left out."),
        ("18MAY2015:05:00:00,11.5,50.5", "3 months"),
        ("03/18/1015,11.5,50.5", "Warning: t.csv, line 4: '03/18/1015' is far"),
    ],
)
def test_the_dates_of_open_crime_data(last, message, scan):
    write(t_csv=rows("t,x,y", ["03/18/2015 07:44:00 PM,10.5,50.5", "2015 Apr 01,11.5,50.5", last]))
    found, said = scan(f"t.csv --points x,y --time t --period month --drop-outside {MAPPED}")
    assert found is not None and message in said


def test_a_week_with_no_count_takes_only_its_own_exposure_from_its_month(scan):
    weeks = pd.date_range("2021-01-04", periods=12, freq="7D")
    lines = [f"{area},{week:%F},700" for area in "abcd" for week in weeks]
    write(t_csv=rows("id,t,n", [*lines[1:-1], lines[-1].removesuffix("700")]))
    found, said = scan(f"t.csv --cases n --time t --period month {LISTED}")
    assert found.get("llr", 0) < 1e-6 and "rows for only part of their period" in said


def test_a_table_of_only_the_days_with_cases_keeps_the_days_between(scan):
    lines = [f"a,2021-01-{day:02},1" for day in range(1, 32)]
    lines += [f"{area},2021-01-{day:02},1" for area in "bcd" for day in (3, 9, 20)]
    write(t_csv=rows("id,t,n", lines))
    assert strongest(scan(f"t.csv --cases n --time t --period month {LISTED}")[0]) == (31, 10)


def test_one_period_can_be_cut_from_a_dated_table(scan):
    lines = (
        f"{a},{year},{50 if (a, year) == ('a', 2020) else 10}"
        for a in "abcd"
        for year in (2019, 2020)
    )
    write(t_csv=rows("id,t,n", lines))
    found, said = scan(
        f"t.csv --cases n --time t --period all --start 2020 --drop-outside {LISTED}"
    )
    assert strongest(found) == (50, 20) and "start" not in found and "as 1 period" in said


def test_a_year_is_not_added_to_its_own_months(scan):
    labels = {**{f"2020-{month:02}": 1 for month in range(1, 13)}, "2020": 12}
    write(t_csv=rows("id,t,n", (f"{a},{t},{n}" for a in "abcd" for t, n in labels.items())))
    for period in ("", "--period year"):
        found, said = scan(f"t.csv --cases n --time t {period} {LISTED}")
        assert found is None and "line 14, covers the time of other rows" in said


# Numbers that are not observations

INCOMES = "id,v\na,52000\nb,54000\nc,{}\nd,58000\ne,90000\nf,93000\n"
SMOOTH = "--graph e.csv --draws 100 --warmup 100 --thin 1 --overwrite --out out"


@pytest.fixture
def smooth(gibbs_command):
    write(e_csv="from,to\na,b\nb,c\nc,d\nd,e\ne,f\n")

    def run(words):
        status, out, err = gibbs_command(f"smooth {words} {SMOOTH}")
        return None if status else Path("out/summary.csv").read_text(), out + err

    return run


@pytest.mark.parametrize("code", ["-666666666", "-999", "9999999", "-3.4028235e+38"])
def test_a_sentinel_is_named_and_can_be_declared(code, smooth):
    write(t_csv=INCOMES.format(code), empty_csv=INCOMES.format(""))
    said = smooth("t.csv --id id --value v")[1]
    assert said.count("looks like a code") == 1 and "Warning: t.csv, line 4, column 'v'" in said
    assert "looks like a code" in Path("out/report.html").read_text("utf-8")
    advice = said.partition("If so, give ")[2].partition(".\n")[0]
    assert (
        smooth(f"t.csv --id id --value v {advice}")[0] == smooth("empty.csv --id id --value v")[0]
    )


def test_a_census_download(smooth):
    lines = [
        '"1400000US01","T1","52000",',
        '"1400000US02","T2","250,000+",',
        '"1400000US03","T3","(X)",',
    ]
    write(
        t_csv=rows(
            '\ufeff"GEO_ID","NAME","B1",\n"Geography","Area Name","Estimate!!Income",', lines
        ),
        e_csv="from,to\n01,02\n02,03\n",
    )
    command = "t.csv --id GEO_ID --value B1"
    assert "line 4, column 'B1': '250,000+' is not a finite number" in smooth(command)[1]
    said = smooth(f"{command} --missing '250,000+,(X)'")[1]
    assert "have the prefix '1400000US'" in said and "line 2, holds labels" in said
    assert "2 cell(s) were codes for a missing value" in said


def test_a_eurostat_download(smooth):
    lines = ["A,NR,a\t12 \t14 p", "A,NR,b\t: \t9 ", "A,NR,c\t: c\t8 be"]
    write(t_tsv=rows("freq,unit,geo\\TIME_PERIOD\t2019 \t2020 ", lines))
    write(plain_csv="geo,2019,2020\na,12,14\nb,,9\nc,,8\n")
    found = [smooth(f"{name} --id geo --value 2019,2020")[0] for name in ("t.tsv", "plain.csv")]
    assert found[0] == found[1] is not None


def test_a_number_in_a_workbook_has_no_decimal_mark_to_settle(smooth):
    write(t_csv="id;v\na;1,234\nb;2,718\n")
    pd.DataFrame({"id": list("abcdef"), "km2": [1.234, 2.718, 1, 1, 1, 1]}).to_excel("a.xlsx")
    assert (
        "Every value is the same"
        in smooth("t.csv --id id --value v --per km2 --areas a.xlsx --decimal ,")[1]
    )


def test_a_dash_can_mean_zero(scan):
    write(t_csv="id,x,y,n,pop\na,0,0,6,9\nb,9,0,-,9\nc,0,11,–,9\nd,9,11,-,9\ne,30,30,1,9\n")
    assert "give --zero -" in scan(f"t.csv {OWN}")[1]
    assert strongest(scan(f"t.csv {OWN} --zero -")[0]) == (6, 1.4)


@pytest.mark.parametrize("restart", [100, 12])
def test_running_totals_are_named(restart, scan):
    write(
        t_csv=rows(
            "id,t,n", (f"{a},{t},{10 + t % restart * 10}" for a in "abcd" for t in range(24))
        )
    )
    assert (
        "Warning: t.csv, column 'n': every area's counts only rise"
        in scan(f"t.csv --cases n --time t {LISTED}")[1]
    )


def test_a_repeated_population_is_asked_about(scan):
    lines = [f"{a},{x},0,{kind},20,1000" for a, x in [("b", 9), ("c", 20)] for kind in "pqr"]
    write(t_csv=rows("id,x,y,kind,n,pop", ["a,0,0,p,60,1000", *lines]))
    found, said = scan(f"t.csv {OWN}")
    assert found is None and "line 4, repeats the pop of area 'b'" in said
    assert scan(f"t.csv {OWN} --repeated-population once")[0] == {}
    assert strongest(scan(f"t.csv {OWN} --repeated-population add")[0]) == (60, 25.7)


def deaths(total):
    """Two years for each area, and then a row made by `total`."""
    counts = {"a": 20, "b": 12, "c": 11, "d": 13}
    lines = []
    for area, n in counts.items():
        lines += [f"\t{area}\t2019\t{n}\t1000", f"\t{area}\t2020\t{n}\t1000"]
        lines += [f"{total.format(area)}\t{2 * n}\t2000"]
    return rows('"Notes"\t"id"\t"Year"\tn\tpop', lines)


@pytest.mark.parametrize(
    "total",
    ["Total\t{}\t", "\t{}\tInsgesamt", "\t{}\t合計", "\t{}\tAll years", "\t{}\t", "\t{} Total\t"],
)
def test_subtotals_are_never_added_to_their_parts(total, scan):
    write(t_txt=deaths(total))
    found, said = scan(f"t.txt --cases n {LISTED}")
    assert found is None and "line 4, is a totals row" in said
    found, said = scan(f"t.txt --cases n {LISTED} --totals drop")
    assert strongest(found) == (40, 28) and "4 totals row(s) were left out" in said


def test_subtotals_that_only_a_label_or_only_their_sums_mark_get_a_warning(scan):
    for text in [
        deaths("\t{}\t9999"),
        deaths("Total\t{}\t").replace("000\n", "1\n").replace("2019\t", "2019\t1"),
    ]:
        write(t_txt=text)
        assert "looks like a totals row" in scan(f"t.txt --cases n {LISTED}")[1]
        assert "Warning" not in scan(f"t.txt --cases n {LISTED} --totals keep")[1]


def test_subtotals_are_no_observations_to_smooth(smooth):
    write(t_txt=deaths("Total\t{}\t"))
    assert "is a totals row" in smooth("t.txt --id id --value n")[1]
    assert "8 values" in smooth("t.txt --id id --value n --totals drop")[1]


def test_a_column_of_totals_is_not_added_to_its_parts(scan):
    TABLE.assign(men=[5, 1, 0, 1], women=[4, 1, 1, 1], total=TABLE["n"]).to_csv("t.csv")
    assert "'total' is the sum of the others" in scan(f"t.csv {OWN} --cases men,women,total")[1]


def test_footnotes_and_words_for_missing_counts(scan):
    lines = [
        '\t"a"\t40',
        '\t"b"\t12',
        '\t"c"\tSuppressed',
        '\t"d"\t25',
        '"---"',
        '"Dataset: made up"',
    ]
    write(t_txt=rows('"Notes"\t"id"\tn', lines))
    assert "give it to --missing" in scan(f"t.txt --cases n {LISTED}")[1]
    found, said = scan(f"t.txt --cases n {LISTED} --missing Suppressed,Unreliable")
    assert strongest(found) == (40, 25.7) and "line 6 on, '---', was taken as footnotes" in said


def test_names_with_commas_and_spaces_after_quotes(scan):
    text = TABLE.to_csv(index=False, header=False)
    write(t_csv=f'"id","x","y","Deaths, all causes","Population, 2020" \n{text}')
    flags = "--id id --xy x,y --cases 'Deaths, all causes' --population 'Population, 2020'"
    assert strongest(scan(f"t.csv {flags}")[0]) == (9, 3.5)


def test_two_kinds_of_space_make_one_id(scan):
    write(t_csv="id,x,y,n,pop\nOld Town,0,0,9,5\nOld\u00a0Town,0,0,8,6\nb,9,0,2,11\nc,0,11,1,11\n")
    found, said = scan(f"t.csv {OWN}")
    assert found["cases"] == 17 and "among 3 areas" in said and "a kind of space" in said


# Each input's own sheet, layer and ids


def test_events_with_no_known_area_are_dropped_only_on_request(scan):
    write(t_csv="t,id\n1,a\n1,a\n2,b\n2,zz\n2,\n")
    assert "--drop-outside" in scan(f"t.csv --events {MAPPED}")[1]
    found, said = scan(f"t.csv --events --drop-outside {MAPPED}")
    assert found is not None and "2 of 5 rows have no area id" in said and "'zz'" in said
    write(t_csv="t,id\n1,a\n1,B\n")
    assert "differ by capital letters" in scan(f"t.csv --events --drop-outside {MAPPED}")[1]


def test_each_file_can_name_its_own_ids(scan):
    TABLE.rename(columns={"id": "fips"})[["fips", "n"]].to_csv("t.csv")
    command = "t.csv --id fips --cases n --population pop --areas areas.gpkg"
    assert "--areas-id id" in scan(command)[1]
    assert strongest(scan(f"{command} --areas-id id")[0]) == (9, 3.5)


def test_two_sheets_of_one_workbook(scan):
    with pd.ExcelWriter("book.xlsx") as book:
        TABLE[["id", "n"]].to_excel(book, sheet_name="counts")
        TABLE.drop(columns="n").to_excel(book, sheet_name="areas")
    command = f"book.xlsx --areas book.xlsx {OWN}"
    for sheets in ("", "--sheet counts", "--sheet counts --areas-sheet areas"):
        assert strongest(scan(f"{command} {sheets}")[0]) == (9, 3.5)


def test_two_layers_of_one_geopackage(scan):
    for name, part in [
        ("regions", layer()[:2]),
        ("districts", layer()),
        ("counts", TABLE[["id", "n"]]),
    ]:
        pyogrio.write_dataframe(part, "map.gpkg", layer=name)
    command = "map.gpkg --layer counts --areas map.gpkg --id id --cases n --population pop"
    assert "--areas-layer" in scan(command)[1]
    assert strongest(scan(f"{command} --areas-layer districts")[0]) == (9, 3.5)


def test_a_layer_of_points_gives_locations_and_events(scan):
    layer(shapely.centroid(SQUARES)).to_file("p.geojson")
    assert strongest(scan("p.geojson --id id --cases n --population pop")[0]) == (9, 3.5)
    points = shapely.centroid(SQUARES).repeat(TABLE["n"])
    for columns in ({"number": range(14)}, {"id": range(14)}):  # the second numbers the events
        layer(points, **columns).to_crs(3857).to_file("events.gpkg")
        assert strongest(scan(f"events.gpkg --events {MAPPED}")[0]) == (9, 3.5)


def packed(opener):
    def pack(path):
        with opener(path, "wt") as file:
            TABLE.to_csv(file, index=False)

    return pack


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("notes.txt", "Made by the council")
        archive.writestr("tables/t.csv", TABLE.to_csv(index=False))


def by_gdal(suffix, **options):
    def save(path):
        layer().to_file(f"saved.{suffix}", **options)
        if suffix == "gdb":
            shutil.move(shutil.make_archive("saved", "zip", ".", "saved.gdb"), path)
        else:
            Path("saved.dbf" if suffix == "shp" else f"saved.{suffix}").rename(path)

    return save


KINDS = {
    "t.csv.gz": packed(gzip.open),
    "t.xz": packed(lzma.open),
    "t.zip": zipped,
    "t.dta": TABLE.to_stata,
    "t.feather": TABLE.to_feather,
    "t.json": lambda path: TABLE.to_json(path, orient="records"),
    "t.dbf": by_gdal("shp"),
    "t.ods": lambda path: pyogrio.write_dataframe(TABLE, path),
    "t.kml": by_gdal("kml", driver="KML"),
    "t.gdb.zip": by_gdal("gdb", driver="OpenFileGDB"),
    "t.parquet": lambda path: layer().to_parquet(path),
    "text.xls": lambda path: TABLE.to_csv(path, sep="\t"),
    "workbook.csv": lambda path: TABLE.to_excel("t.xlsx") or Path("t.xlsx").rename(path),
    "geojson.txt": by_gdal("geojson"),
    "geopackage": by_gdal("gpkg"),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", KINDS)
def test_a_file_is_read_by_its_content(name, scan):
    KINDS[name](name)
    found, said = scan(f"{name} {OWN}")
    assert strongest(found) == (9, 3.5) and "Warning" not in said


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"$FL2@(#) IBM SPSS", "an SPSS file"),
        (gzip.compress(b"X\n\0\0\0\3", mtime=0), "an R data file"),
        (b"\x80\x04\x95", "a Python pickle"),
        (b"%PDF-1.7", "a PDF document"),
        (b"<!DOCTYPE html><title>Sign in</title>", "a web page"),
        (gzip.compress(AREAS.encode(), mtime=0)[:-12], "damaged or cut short"),
    ],
)
def test_any_other_kind_is_named(content, name, scan):
    Path("t.csv").write_bytes(content)
    assert name in scan(f"t.csv {OWN}")[1]


# Maps


def painted(path):
    """The share of a picture that is in colour."""
    return np.mean(np.ptp(imread(path)[..., :3], axis=2) > 0.1)


def test_a_polygon_inside_a_collection_is_drawn(scan):
    nested = shapely.GeometryCollection([shapely.MultiPolygon([SQUARES[3]]), shapely.Point(0, 0)])
    pictures = []
    for last in (SQUARES[3], nested):
        layer([*SQUARES[:3], last]).to_file("m.geojson")
        scan("m.geojson --id id --cases n --population pop")
        pictures.append(imread("out/map.png"))
    np.testing.assert_array_equal(*pictures)


def test_a_map_across_the_antimeridian_is_like_any_other(scan):
    halves = shapely.MultiPolygon([shapely.box(179, 52, 180, 53), shapely.box(-180, 52, -179, 53)])
    others = shapely.box([-179, -177, -175], 52, [-177, -175, -173], 53)
    results = []
    for shapes in ([halves, *others], shapely.box([9, 11, 13, 15], 52, [11, 13, 15, 17], 53)):
        layer(shapes, id=list("abcd"), n=[30, 30, 5, 5], pop=1).to_file("m.geojson")
        found = scan("m.geojson --id id --cases n --population pop")[0]
        results.append((found["size"], found["llr"], painted("out/map.png")))
    assert results[0] == pytest.approx(results[1], rel=0.03) and results[0][0] == 2


def test_an_area_at_null_island_is_named(scan):
    TABLE.assign(x=[-87.6, -87.62, -87.7, 0], y=[41.8, 41.81, 41.9, 0]).to_csv("t.csv")
    said = scan("t.csv --id id --cases n --population pop --lonlat x,y")[1]
    assert "Warning: 1 area(s) lie at 0, 0, far from all the others: 'd'" in said


# SaTScan's files

SATSCAN = "t.cas --geo-coordinates cartesian"
GEO = "a 0 0\nb 10 0\nc 0 11\nd 10 11\n"


def lines(template, **changes):
    return "".join(changes.get(area, template).format(area) + "\n" for area in "abcd")


def test_satscans_generic_times_are_numbered_periods(scan):
    cases = lines("{0} 3 1\n{0} 3 2\n{0} 3 4", a="a 3 1\na 3 2\na 30 3\na 3 4")
    write(t_cas=cases, t_pop=lines("{} 1 1000"), t_geo=GEO)
    found, said = scan(SATSCAN)
    assert (found["cases"], found["start"], found["end"]) == (30, 3, 3) and "4 periods" in said
    assert strongest(scan(f"{SATSCAN} --period all")[0]) == (39, 16.5)


@pytest.mark.parametrize(("short", "year"), [("85", 1985), ("55", 1955), ("05", 2005)])
def test_satscans_two_digit_years_are_in_the_century_of_the_study(short, year, scan):
    later = f"{(int(short) + 10) % 100:02}"
    people = lines(f"{{0}} {short} 10\n{{0}} {later} 10", a=f"a {short} 10\na {later} 10000")
    write(t_cas=lines(f"{{}} 100 {year - 1}"), t_pop=people, t_geo=GEO)
    assert scan(SATSCAN)[0].get("llr", 0) < 1e-6


def test_undated_cases_have_the_population_of_the_study_period(scan):
    people = lines("{0} 2000 1000\n{0} 2020 1000", a="a 2000 100\na 2020 1000")
    write(t_cas=lines("{} 100"), t_pop=people, t_geo=GEO)
    assert scan(SATSCAN)[0]["p_value"] == 0.05
    assert strongest(scan(f"{SATSCAN} --start 2020-01-01 --end 2020-12-31")[0]) == (100, 99.6)
    assert "'soon' is not a date" in scan(f"{SATSCAN} --start soon")[1]


def test_satscans_other_models_are_named(scan):
    write(t_cas=lines("{} 3"), t_geo=GEO)
    assert "--model permutation" in scan(SATSCAN)[1]
    write(t_ctl=lines("{} 4"))
    assert "The Bernoulli model is used" in scan(SATSCAN)[1]


def test_satscans_own_sample_gives_its_own_clusters(scan, reference_data):
    folder = reference_data / "nm_brain_cancer"
    said = scan(f"{folder}/satscan/nm.cas --geo-coordinates latlon --period year")[1]
    assert "1973-01-01 to 1991-12-31, 19 years" in said and "Warning" not in said
    found = pd.read_csv("out/clusters.csv")[:2]
    assert found["llr"].tolist() == pytest.approx([10.979758, 5.684828], abs=2e-5)
    assert found[["size", "start", "end"]].to_numpy().tolist() == [[9, 1985, 1989], [1, 1988, 1989]]
