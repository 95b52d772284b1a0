"""What a command says that it read, and the flags by which a user says the rest."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gibbs

COUNTS = "clusters max-llr t.csv --id id --cases n --population pop --areas areas.csv"
VALUES = "smooth t.csv --id id --value n --graph edges.csv"
SHORT = "--quantiles 0.5 --chains 1 --draws 50 --warmup 50 --thin 1 --order 0 --interaction none"


def write(header, lines, name="t.csv"):
    Path(name).write_text("\n".join([header, *lines]) + "\n", "utf-8")


@pytest.fixture
def check(gibbs_command):
    """All that a command says under --check, on the areas a to d. It writes nothing."""
    write("id,pop", [f"{area},1000" for area in "abcd"], "areas.csv")
    write("from,to", ["a,b", "b,c", "c,d"], "edges.csv")

    def run(words):
        status, out, err = gibbs_command(f"{words} --check")
        assert status == (2 if "Error:" in err else 0) and not Path("out").exists()
        return out + err

    return run


def test_the_summary_is_printed_and_kept(check, gibbs_command):
    lines = [f"{a},2021-0{m},{m}{k}" for k, a in enumerate("abc") for m in (1, 2)]
    write("id,t,n", [*lines, "d,2021-01,", "a,2020-12,5"])
    command = f"{COUNTS} --time t --start 2021 --drop-outside"
    summary = [
        "Rows of t.csv: 8 read, 6 used. Left out: 1 outside the study period; 1 with no count.",
        "Areas: 4, 3 with data.",
        "Study period: 2021-01-01 to 2021-02-28, 2 months.",
        "Cases: 96 in all.",
    ]
    said = check(f"{command} --out out")
    assert said.splitlines()[:4] == summary and said.splitlines()[7].split()[:2] == ["2", "a"]
    status, out, _ = gibbs_command(f"{command} --period all --replicates 0 --out out")
    read = json.loads(Path("out/run.json").read_text())["read"]
    assert status == 0 and (read["rows_read"], read["cases"]) == (8, 96)
    assert (
        read["text"] == out.splitlines()[:4] and summary[0] in Path("out/report.html").read_text()
    )
    assert "--out DIR" in gibbs_command(command)[2]


@pytest.mark.parametrize(
    ("where", "said"),
    [
        ("kind=theft", "Cases: 4 in"),
        ("Kind=THEFT,fraud --where year=2020.0", "Cases: 404 in"),
        ("'kind=assault, common'", "Cases: 40 in"),
        ("kind!=fraud --where id!=a", "Cases: 33 in"),
        ("kind=*t*", "Cases: 44 in"),
        ("kind!=arson", "no row of t.csv has as its 'kind'. That column has 'theft'"),
        ("kind=theft --where kind=fraud", "--where leaves no row"),
        ("kind", "COL=VALUE"),
        ("sort=theft", "no column 'sort'"),
    ],
)
def test_where_chooses_rows(where, said, check):
    kinds = {"theft": 1, '"assault, common"': 10, "fraud": 100}
    write("id,kind,year,n", [f"{a},{k},2020,{n}" for a in "abcd" for k, n in kinds.items()])
    assert said in check(f"{COUNTS} --where {where}")


def test_where_can_choose_areas_and_their_year(check):
    write("id,year,n", [f"{a},{y},{y - 2000}" for a in "abcd" for y in (2001, 2002)])
    listed = [f"{a},{y},{a < 'c'},9" for a in "abcd" for y in (2001, 2002)]
    write("id,year,north,pop", listed, "areas.csv")
    said = check(f"{COUNTS} --where year=2002 --where north=True")
    assert "Areas: 2, all with data.\nCases: 4 in" in said


def test_counts_and_rates_in_one_column(check):
    measures = ["Deaths,Number,1{}", "Rate per 100000,Rate,200{}.5"]
    write("id,what,UOM,n", [f"{a},{m.format(k)}" for k, a in enumerate("abcd") for m in measures])
    for command in COUNTS, VALUES:
        assert "Error: t.csv: rows of one area differ in 'UOM' ('Number', 'Rate')" in check(command)
    said = check(f"{COUNTS} --where UOM=Number")
    assert "Cases: 46 in" in said and "Note" not in said
    said = check(f"{VALUES} --pool what")
    assert "Values: 8 of n" in said and "differ" not in said


def test_kinds_of_case_are_named_and_raise_no_warning(check):
    write("id,sex,n", [f"{a},{s},{k + 3 * s}" for k, a in enumerate("abcd") for s in (1, 2)])
    said = check(COUNTS)
    assert "differ in 'sex' ('1', '2'), and were added up" in said and "Warning" not in said


def test_a_rate_is_known_by_its_denominator(check):
    kinds = {"Antal": 7, "Antal/100 000 inv": 63}
    write("id,x,n", [f"{a},{k},{n}" for a in "abcd" for k, n in kinds.items()])
    assert "seem to be different measures" in check(COUNTS)


def test_rows_that_others_include(check):
    kinds = {"Confidence fraud": 17, "of which: online": 5, "Burglary": 3}
    write("id,kind,n", [f"{a},{k},{n}" for a in "abcd" for k, n in kinds.items()])
    advice = check(COUNTS).partition("All were added up. Give ")[2].partition(";")[0]
    said = check(f"{COUNTS} {advice}")
    assert "Cases: 80 in" in said and "Warning" not in said


def test_a_column_of_small_totals_is_warned_of(check):
    write("id,a,b,c,pop", [f"{k},{k + 1},2,{k + 3},100" for k in range(6)])
    command = COUNTS.removesuffix("--areas areas.csv")
    assert "the column 'c' is the sum" in check(f"{command} --cases a,b,c")


def test_months_add_up_to_years_with_no_warning(check):
    write("id,year,month,n", [f"{a},{y},{m},7" for a in "abcd" for y in (2020, 2021) for m in "12"])
    said = check(f"{COUNTS} --time year")
    assert "Cases: 112 in" in said and "differ in 'month'" in said and "Warning" not in said


def test_regions_among_their_districts(check):
    districts = {"01001": 35, "01002": 20, "01003": 19, "02001": 18, "02002": 22, "02003": 21}
    lines = [f"{code},{n},1000" for code, n in districts.items()]
    write("id,n,pop", [*lines[::2], "02,61,3000", *lines[1::2], "01,74,3000"])
    command = COUNTS.removesuffix("--areas areas.csv")
    assert "Warning: t.csv, line 5, '02', looks like a totals row" in check(command)
    assert "Areas: 6, all with data.\nCases: 135 in" in check(f"{command} --totals drop")
    said = check(f"{command} --where id=01,02")
    assert "Cases: 135 in" in said and "Warning" not in said


def test_a_national_row_is_no_area_to_smooth(check):
    counts = {2019: [34, 39, 22, 37], 2020: [50, 22, 38, 50], 2021: [27, 58, 52, 23]}
    lines = (zip("0abcd", [sum(own), *own], strict=True) for own in counts.values())
    write("id,t,n", [f"{a},{y},{n}" for y, own in zip(counts, lines, strict=True) for a, n in own])
    assert "--where 'id!=0'" in check(f"{VALUES} --time t")
    for remedy in "--totals drop", "--where id!=0", "--areas areas.csv --drop-outside":
        assert "Values: 12 of n, from 22 to 58" in check(f"{VALUES} --time t {remedy}")


@pytest.mark.parametrize(("name", "total", "wards"), [("H29", 8346, 6681), ("R5", 7370, 5890)])
def test_the_tokyo_polices_own_tables(name, total, wards, check, reference_data):
    path = reference_data / f"tokyo_panel/police/{name}.csv"
    command = (
        f"clusters max-llr {path} --id 市区町丁 --cases 粗暴犯計 --population 総合計 --totals drop"
    )
    assert f"Cases: {total:,} in" in check(command)
    assert f"Cases: {wards:,} in" in check(f"{command} --where 市区町丁=*区*")


WEEKS = [(2022, 51), (2022, 52), (2023, 1), (2023, 2)]


@pytest.mark.parametrize("time", ["week", "year,week", "week,year"])
@pytest.mark.parametrize("command", [COUNTS, VALUES])
def test_weeks_of_two_years_are_in_order(command, time, check):
    write("id,year,week,n", [f"{a},{y},{w},7" for a in "abcd" for y, w in WEEKS])
    said = check(f"{command} --time {time}")
    assert "2022-12-19 to 2023-01-15, 4 weeks." in said and "Warning" not in said


def test_weeks_that_pass_new_year_with_no_year_are_warned_of(check):
    write("id,week,n", [f"{a},{w},7" for a in "abcd" for _, w in WEEKS])
    assert "Warning: t.csv: the times in 'week' seem to run past" in check(f"{COUNTS} --time week")


def test_months_of_two_years_are_not_merged_in_silence(check):
    write(
        "id,Jahr,m,n", [f"{a},{2022 + m // 12},{m % 12 + 1},3" for a in "abcd" for m in range(15)]
    )
    assert "Give --time Jahr,m; or --pool Jahr" in check(f"{COUNTS} --time m")
    assert "Warning" not in check(f"{COUNTS} --time m --pool Jahr")
    assert "2022-01-01 to 2023-03-31, 15 months" in check(f"{COUNTS} --time Jahr,m")


@pytest.mark.parametrize(
    ("heading", "cells", "flags", "period"),
    [
        ("t", "2020/Jan|2020/Fev", "", "2020-01-01 to 2020-02-29, 2 months"),
        ("t", "Februar 2020|März 2020", "", "2020-02-01 to 2020-03-31, 2 months"),
        ("t", "janv.-20|févr.-20", "", "2020-01-01 to 2020-02-29, 2 months"),
        ("t", "3 de marzo de 2020|4 de marzo de 2020", "", "2020-03-03 to 2020-03-04, 2 days"),
        ("t", "平成30年|令和元年", "", "2018-01-01 to 2019-12-31, 2 years"),
        ("t", "H31.4.30|R1.5.1", "", "2019-04-30 to 2019-05-01, 2 days"),
        ("t", "H30|R1", "--time-format %E", "2018 to 2019, 2 periods"),
        ("t", "1616972400000|1617058800000", "", "2021-03-29 to 2021-03-30, 2 days"),
        ("t", "31122019|1012020", "", "2019-12-31 to 2020-01-01, 2 days"),
        ("t", "Apr 2019-Mar 2020|Apr 2020-Mar 2021", "", "2019-04-01 to 2021-03-31, 2 years"),
        ("t", "Nov-Jan 2020|Feb-Apr 2020", "", "2019-11-01 to 2020-04-30, 2 quarters"),
        ("t", "2015 - 17|2016 - 18", "", "2015-01-01 to 2018-12-31, 2 periods"),
        ("t", "2012-14|2015-17", "", "2012-01-01 to 2017-12-31, 2 periods of 3 years"),
        ("t", "20250406|45754", "", "2025-04-06 to 2025-04-07, 2 days"),
        ("t", "2020000101|2020000202", "", "Give its spelling as --time-format"),
        ("t", "2020000101|2020000202", "--time-format %Y00%m*", "2020-01-01 to 2020-02-29, 2 m"),
        ("t", "202152|202200|202201", "--time-format %Y%W", "2021-12-27 to 2022-01-09, 3 periods"),
        ("t", "1er trim. 20|2e trim. 20", "--time-format '%q* %y'", "2020-01-01 to 2020-06-30"),
        ("t", "2020-01|total", "--time-format %Y-%m", "line 3: 'total' does not fit"),
        ("t", "01|02", "--time-format %m", "has no year"),
        ("date", "200313|200314", "", "may be a year and a week, or a date"),
        ("date", "200351|200352", "", "2003-12-15 to 2003-12-28, 2 weeks"),
        ("date", "200301|200302", "--time-unit day --date-order ymd", "2020-03-01 to 2020-03-02"),
        ("d,Monat,Jahr", "3,4,2020|4,4,2020", "--date-order dmy", "2020-04-03 to 2020-04-04"),
        ("month,day,year", "4,3,2020|4,4,2020", "", "2020-04-03 to 2020-04-04"),
        ("year,month", "2020,December|2021,January", "", "2020-12-01 to 2021-01-31, 2 months"),
        ("Year,Quarter", "2019/20,4|2020/21,1", "", "2020-01-01 to 2020-06-30, 2 quarters"),
        ("season,week", "2022/23,52|2022/23,1", "", "2022-12-26 to 2023-01-08, 2 weeks"),
        ("season,week", "2022/23,52|2022/23,51", "", "not clear where each 'season' begins"),
        ("FY,month", "2020,Dec|2020,Jan", "", "2019-12-01 to 2020-01-31, 2 months"),
        ("FY,month", "2020,Sep|2020,Jan", "", "2020-01-01 to 2020-09-30, 2 months"),
        ("FY,month", "2020,Dec.|2020,Jan|２０２０,DEC", "", "2019-12-01 to 2020-01-31, 2 months"),
        ("FY,month", "2020,Dec|2020,Jan|#REF!,Feb", "", "is not a date"),
        ("年度,月", "2020,12|2020,1", "", "2020-12-01 to 2021-01-31, 2 months"),
        ("FY,month", "2020,1|2020,2", "", "Warning: t.csv: the years in 'FY' were taken to"),
        ("t", "Q4 2019/20|Q1 2020/21", "", "2020-01-01 to 2020-06-30, 2 quarters"),
        ("t", "Year ending June 2021|YE Jun 2022", "", "2020-07-01 to 2022-06-30, 2 years"),
        ("t", "2008-12|2009-12|2010-12", "", "2008-12-01 to 2010-12-31, 3 months"),
        ("t", "2015-17|2016-18|2017-19", "", "Warning: t.csv, line 3, overlaps the time before"),
        ("year,p", "2020,1|2020,2", "", "not clear what 'p' counts"),
        ("t", "2021-02-28T23:00:00Z|2021-03-31T22:00:00Z", "", "2021-03-01 to 2021-04-30, 2 m"),
        ("t", "2021-03-02T15:00Z|2021-03-03T15:00Z", "", "Warning: Every time is like"),
        (
            "t",
            "2021-03-02T15:00Z|2021-03-03T15:00Z",
            "--time-zone Asia/Tokyo",
            "03-03 to 2021-03-04",
        ),
    ],
)
def test_spellings_of_time(heading, cells, flags, period, check):
    write(f"id,{heading},n", [f"{area},{cell},7" for area in "abcd" for cell in cells.split("|")])
    assert period in check(f"{COUNTS} --time {heading} {flags}")


def test_a_column_for_each_month_and_codes_beside_names(check):
    write("id,pop", [f"11000{k},1000" for k in range(4)], "areas.csv")
    write("from,to", [f"11000{k},11000{k + 1}" for k in range(3)], "edges.csv")
    lines = [f"11000{k} São Exemplo;{k};-;{k}" for k in range(4)]
    write("id;2020/Jan;2020/Fev;Total", [*lines, "Total;6;0;6"])
    months = "2020/Jan,2020/Fev --time columns --zero=- --totals drop"
    said = check(f"{COUNTS} --cases {months}")
    assert "2020-01-01 to 2020-02-29, 2 months.\nCases: 6 in" in said and "--id-pattern" in said
    advice = check(f"{VALUES} --value {months}").partition("so give ")[2].partition(". ")[0]
    assert "2 months.\nValues: 8 of" in check(f"{VALUES} --value {months} {advice}")


def test_a_column_for_each_month_and_a_row_for_each_year(check):
    write("id,Año,Enero,Febrero", [f"{a},{y},1,2" for a in "abcd" for y in (2020, 2021)])
    for command in f"{COUNTS} --cases", f"{VALUES} --value":
        assert "--time 'Año,columns'" in check(f"{command} Enero,Febrero --time columns")
        said = check(f"{command} Enero,Febrero --time Año,columns")
        assert "2020-01-01 to 2021-02-28, 4 months" in said


@pytest.mark.parametrize(
    ("cells", "flags", "said"),
    [
        ("01|02|10", "", "x: 3 categories: '01', '02', '10'"),
        ("01|02|10", "--type x=number", "x: numbers, from 1 to 10"),
        ("5%|14 %|0%", "", "x: numbers, from 0 to 14"),
        ("5%|0.14|6%", "", "'5%' is not a finite number"),
        ("$5|-$14|0", "", "x: numbers, from -14 to 5"),
        ("$0|$5|$7", "--missing $0 --drop-incomplete", "x: numbers, from 5 to 7"),
        ("5 €|14 €", "", "x: numbers, from 5 to 14"),
        ("$5|£14", "", "'$5' is not a finite number"),
        ("1|2|3+", "", "give --type x=category"),
        ("2021-03-06|2021-03-11", "", "x: dates, from 2021-03-06 to 2021-03-11"),
        ("20201231|20210101", "", "x: dates, from 2020-12-31 to 2021-01-01"),
        ("None|Attached", "", "x: 2 categories: 'Attached', 'None'"),
        ("NA|Attached|Detached", "", "since 'NA' marks a missing one"),
        ("NA|Attached", "--type x=text", "x: 2 categories: 'Attached', 'NA'"),
        ("3||5", "", "Give --drop-incomplete"),
        ("3||5", "--drop-incomplete", "8 used. Left out: 4 that lack a covariate"),
        ("3|5", "--type x=whole", "one of number, date, category, text"),
    ],
)
def test_a_covariates_type_is_shown_and_can_be_stated(cells, flags, said, check):
    write("id,x,n", [f"{area},{cell},7" for area in "abcd" for cell in cells.split("|")])
    assert said in check(f"{VALUES} --row-covariates x {flags}")


def test_a_heading_like_a_formula_can_be_given_a_type(check):
    write("id,=a+b,zone,n", [f"{area},{k},0{k},7" for area in "abcd" for k in (1, 2)])
    said = check(f"{VALUES} --row-covariates =a+b,zone --type =a+b=category,zone=number")
    assert "=a+b: 2 categories" in said and "zone: numbers" in said


def test_a_parameter_file_is_refused_by_name(check):
    write("[Input]", ["CaseFile=t.cas"], "t.prm")
    assert "Give gibbs clusters the .cas file" in check("clusters circular t.prm")


def test_predict_reads_new_rows_by_the_fits_own_calendar_and_coding(check, gibbs_command):
    """Odd epidemiological weeks have 100 and even ones 10. Each day of sale adds 1."""
    rng, lines = np.random.default_rng(0), []
    for area, week, day in np.ndindex(4, 4, 3):
        value = 100 - 90 * (week % 2) + day + rng.normal(0, 0.01)
        lines.append(f"{'abcd'[area]},20150{week + 1},2014-12-1{day},0{rng.integers(2)},{value}")
    write("id,epiweek,=sold,zone,n", lines)
    gibbs_command(f"{VALUES} --time epiweek --row-covariates =sold,zone {SHORT} --out fit")

    def predict(*lines):
        write("id,t,=sold,zone", lines, "new.csv")
        said = gibbs_command("predict fit new.csv --id id --time t --overwrite --out p.csv")[2]
        return pd.read_csv("p.csv"), said

    serial, sunday, saturday = "42011", "2015-01-11", "17/01/2015"
    found, said = predict(*(f"a,{day},2014-12-12,1" for day in (serial, sunday, saturday)))
    np.testing.assert_allclose(found["quantile_0.5"], [102, 12, 12], atol=0.5)
    assert found["period"].tolist() == ["2015-W01", "2015-W02", "2015-W02"] and not said
    assert found.columns[2] == "'=sold"
    said = predict("a,201501,2041-12-12,01")[1]
    assert said.count("'=sold' is far outside the fitted range, 2014-12-10 to 2014-12-12") == 1
    with warnings.catch_warnings(action="ignore"):
        fit = gibbs.load("fit/posterior.nc")
    row = {"=sold": "2014-12-10", "zone": "00"}
    assert fit.predict("b", time="2015-01-10", row_covariates=row) == pytest.approx(100, abs=0.5)
