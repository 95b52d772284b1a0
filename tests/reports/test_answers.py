"""Each report shows what was asked for, in real browsers, as the same run's CSV files have it."""

import json
import re

import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import to_rgb

SHORT = "--chains 2 --warmup 60 --draws 60 --thin 1"
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}


def read(folder, name):
    return pd.read_csv(folder / f"{name}.csv", dtype=dict.fromkeys(["id", "from", "to"], str))


def numbers(column):
    return pd.to_numeric(column.str.replace(",", ""))


def assert_shown(column, wanted):
    """To the four figures of the page. Both are indexed by id."""
    assert sorted(column.index) == sorted(wanted.index)
    np.testing.assert_allclose(numbers(column)[wanted.index], wanted, rtol=1e-3, atol=1e-4)


def by_id(table):
    return table.rename(lambda title: re.sub(r".*\((.*)\)", r"\1", title))


def told(course, label):
    """One series of a chart, by period."""
    found = [re.match(rf"(.*?): (?:.*; )?{label} ([\d.,e-]*\d)", text) for text in course]
    return {one[1]: float(one[2].replace(",", "")) for one in found if one}


def polygons_on(page, ids):
    def polygon(xs, ys):
        shell, *holes = (np.column_stack(ring) for ring in zip(xs, ys, strict=True))
        return shapely.Polygon(shell, holes)

    areas = zip(*page.drawn("areas", "xs", "ys"), strict=True)
    whole = [shapely.MultiPolygon(list(map(polygon, xs, ys))) for xs, ys in areas]
    return pd.Series(shapely.make_valid(whole), ids)


def lines_on(page, layer):
    """A spot is a point."""
    items = zip(*page.drawn(layer, "xs", "ys"), strict=True)
    kinds = {0: shapely.Point, 1: shapely.LineString}
    return np.array([kinds[np.ndim(x)](np.transpose([x, y])) for x, y in items])


def assert_outlined(page, layer, *sets):
    """The lines run all around each of these sets of polygons, and nowhere else."""
    near = 4  # steps of the page's grid, which is at least 40 across a small area
    wholes = [shapely.union_all(shapely.buffer(one.to_numpy(), 2)).buffer(-2) for one in sets]
    wanted = shapely.union_all(shapely.boundary(wholes))
    drawn = shapely.union_all(lines_on(page, layer))
    assert drawn.difference(wanted.buffer(near)).length < 0.003 * wanted.length
    # A narrow inlet between two members is taken for a sliver, and gets no line.
    assert wanted.difference(drawn.buffer(near)).length < 0.01 * wanted.length


@pytest.fixture(scope="module")
def philadelphia(reference_data, results_of):
    folder = reference_data / "philadelphia_crime"
    return lambda flags="": results_of(
        f"smooth {folder}/counts.csv --id id --areas {folder}/polygons.geojson --value violent "
        f"--transform log1p {SHORT} {flags or '--threshold 4.5 --jump 0.5'}"
    )


@pytest.fixture(scope="module")
def years(philadelphia):
    return philadelphia(
        "--time year --where year=2006,2012,2018 --quantiles 0.5 --forecast 2019 "
        "--label 'violent crimes a year'"
    )


@pytest.fixture(scope="module")
def measles(reference_data, results_of):
    folder = reference_data / "measles_weser_ems"
    return lambda method, flags="": results_of(
        f"{method} {folder}/counts.csv --id id --areas {folder}/areas.csv --name name --lonlat "
        f"lon,lat --cases cases --population population --time week --drop-outside "
        + flags.replace("EDGES", f"--graph {folder}/edges.csv")
    )


@pytest.fixture(scope="module")
def weekly(reference_data):
    counts = read(reference_data / "measles_weser_ems", "counts")
    return counts.pivot(index="id", columns="week", values="cases")


@pytest.fixture(scope="module")
def infants(results_of):
    return results_of(
        f"clusters circular {libpysal.examples.get_path('sids2.shp')} --id FIPS --name NAME "
        "--cases SID74 --population BIR74 --rates both --replicates 99 --label 'infant deaths'"
    )


@pytest.fixture(scope="module")
def homicides(results_of):
    return results_of(
        f"smooth {libpysal.examples.get_path('stl_hom.shp')} --id FIPS --name NAME --value "
        f"HR8893,HR7984,HR8488 --time columns --transform log1p --threshold 10 {SHORT}"
    )


def test_jumps_and_hot_spots_are_on_the_map_with_their_counts(philadelphia, either_browser):
    out = philadelphia()
    assert (out / "report.html").stat().st_size < 3_600_000
    page, ids = either_browser(out), read(out, "summary")["id"].unique()
    polygons = polygons_on(page, ids)
    for level in 0.5, 0.9:
        page.select("quantile", str(level))
        jumps = read(out, "jumps").query(f"jump and quantile == {level}")
        hot = read(out, "hot_spots").query(f"hot and quantile == {level}")["id"]
        assert len(jumps) > 300 and f"across {len(jumps):,} borders" in page.text("body > p")
        assert page.texts("#overlays label") == [
            f"Hot spots: {len(hot)} areas",
            f"Jumps of more than 0.5 in logs: {len(jumps):,} borders",
        ]
        assert_outlined(page, "Hot spots", polygons[hot])

        # Each line has its middle on the border of a jump, and each jump has a line.
        lines = lines_on(page, "Jumps of more than 0.5 in logs")
        middles = [
            line if not line.length else line.interpolate(0.5, normalized=True) for line in lines
        ]
        line, area = shapely.STRtree(polygons.to_numpy()).query(middles, "dwithin", 3)
        beside = pd.DataFrame({"line": line, "id": ids[area]})
        matched = jumps.merge(beside.rename(columns={"id": "from"}))
        matched = matched.merge(beside.rename(columns={"id": "to"}))
        assert matched["line"].nunique() == len(lines)
        assert len(matched.drop_duplicates(["from", "to"])) == len(jumps)
    table = page.table(every_page=True)
    at_borders = pd.concat([jumps["from"], jumps["to"]]).value_counts().reindex(ids, fill_value=0)
    assert_shown(table["Jumps at its borders"], at_borders)
    assert set(table.index[table["Hot spot"] == "yes"]) == set(hot)
    page.click("#overlays label:last-child input")
    assert not len(lines_on(page, "Jumps of more than 0.5 in logs"))


def test_changes_and_forecasts_are_layers_and_columns(years, reference_data, either_browser):
    page, changes = either_browser(years), read(years, "changes").set_index("id")
    assert page.text("h1") == "Median of violent crimes a year, by area"
    estimates = read(years, "summary").pivot(index="id", columns="period")["original_estimate"]
    rose, fell = (changes.index[changes["direction"] == way] for way in ("rose", "fell"))
    assert len(fell) > 20 and f"and fell in {len(fell):,}." in page.text("body > p")

    page.select("shading", "Change, 2006 to 2018")
    table = page.table(every_page=True)
    assert table["Rose or fell"].to_dict() == changes["direction"].to_dict()
    assert_shown(table["Change, 2006 to 2018"], estimates[2018] - estimates[2006])
    assert numbers(table["Change, 2006 to 2018"]).is_monotonic_decreasing
    assert_outlined(page, "Clearly fell", polygons_on(page, changes.index)[fell])
    page.select("shading", "Rose or fell")
    colours = pd.Series(page.drawn("areas", "colour")[0], changes.index)
    assert colours.groupby(changes["direction"]).nunique().eq(1).all()
    assert colours.nunique() == changes["direction"].nunique()
    assert page.texts("#swatches label")[2].startswith(f"rose: {len(rose)} area")

    forecast = read(years, "forecast").set_index("id")["original_forecast"]
    assert np.corrcoef(np.log1p(forecast), np.log1p(estimates[2018]))[0, 1] > 0.9
    assert_shown(table["Forecast for 2019"], forecast)
    page.select("shading", "Forecast for 2019")
    assert page.table().index[0] == forecast.idxmax()

    page.click("#areas tbody tr:nth-child(3) td:nth-child(3)")
    area, course = page.text("#detail h3"), page.course()
    data = read(reference_data / "philadelphia_crime", "counts").set_index(["id", "year"])
    assert area == forecast.nlargest(3).index[-1]
    assert told(course, "Observed") == {str(y): data["violent"][area, y] for y in estimates}
    wanted = estimates.loc[area].rename(str).to_dict()
    assert told(course, "Estimate") == pytest.approx(wanted, rel=1e-3)
    assert told(course, "Forecast") == pytest.approx({"2019": forecast[area]}, rel=1e-3)


def test_a_prospective_scan_tells_of_an_outbreak_under_way(measles, either_browser):
    out = measles("clusters circular", "--prospective --end 2001-W22")
    first, page = read(out, "clusters").iloc[0], either_browser(out)
    finding = page.texts("body > p")[0]
    assert finding.startswith("An outbreak is under way at 2001-W22, in SK Emden.")
    assert f"{first['cases']} cases, where {first['expected']:.1f} were expected, since " in finding
    assert f"since {first['start']}. In 2001-W22 it had 35 cases" in finding
    assert first["recurrence_days"] > 36_525 and "less than once in 100 years" in finding
    assert read(out, "clusters")["recurrence"][1] < 1.5
    assert page.table("groups")["By chance"].iloc[1] == "in most periods"


def test_a_prospective_scan_tells_of_one_that_is_over(measles, weekly, chromium):
    out = measles("clusters circular", "--prospective --end 2001-W45")
    page = chromium(out)
    finding = page.texts("body > p")[0]
    assert finding.startswith("No outbreak seems to be under way at 2001-W45")
    assert "SK Emden" in finding and "its last case was in 2001-W38" in finding
    assert "since 2001-W24, which is as far back as the scan looks" in finding
    assert read(out, "clusters")["last_case"][0] == "2001-W38"
    assert told(page.course(), "Cases") == weekly.loc["03402", :"2001-W45"].to_dict()
    assert "set --max-periods" in page.text("body")
    advised = measles("clusters circular", "--prospective --end 2001-W45 --max-periods 4")
    assert "There is no sign of an outbreak at 2001-W45" in (advised / "report.html").read_text()


def test_each_cluster_is_shown_in_its_own_periods(measles, weekly, either_browser):
    out = measles("clusters circular", "--replicates 99")
    page, members, courses = either_browser(out), read(out, "members"), read(out, "courses")
    assert "2001-W18 to 2002-W17" in page.text("#key")
    for row in read(out, "clusters").query("p_value <= 0.05").itertuples():
        page.click(f"#groups tbody tr:nth-child({row.cluster}) td:nth-child(2)")
        own, table = members["id"][members["cluster"] == row.cluster], by_id(page.table())
        assert row.start in page.text("#key") and row.end in page.text("#caption")
        assert set(table.index[: row.size]) == set(own) == set(table.index[table["Cluster"] != ""])
        assert_shown(table["Cases"], weekly.loc[table.index, row.start : row.end].sum(axis=1))
        assert numbers(table["Expected"])[own].sum() == pytest.approx(row.expected, rel=1e-3)
        colours = pd.Series(page.drawn("areas", "colour")[0], weekly.index)
        red, _, blue = to_rgb(colours[table.index[0]])
        assert red > blue + 0.2 and len(lines_on(page, "In a cluster")) == row.size

        course = courses[courses["cluster"] == row.cluster].set_index("period")
        assert told(page.course(), "Cases") == weekly.loc[own].sum().to_dict()
        assert course["cases"].equals(weekly.loc[own].sum())
        assert course["cases"][course["within"]].sum() == row.cases
    assert row.cluster >= 3
    page.click("#areas td:nth-child(2)")
    assert told(page.course(), "Cases") == weekly.loc[table.index[0]].to_dict()
    page.escape()
    page.escape()
    assert "the whole study, 2001-W01 to 2002-W52" in page.text("#key")
    assert_shown(by_id(page.table(every_page=True))["Cases"], weekly.sum(axis=1))


def test_each_cluster_has_one_outline(infants, either_browser):
    page, areas = either_browser(infants), read(infants, "areas").set_index("id")
    polygons, found = polygons_on(page, areas.index), read(infants, "clusters")
    assert (found["relative_risk"] > 1).tolist() == [False, True, True]
    low, *high = (polygons[areas["cluster"] == number] for number in found["cluster"])
    assert_outlined(page, "In a cluster of low rates", low)
    assert_outlined(page, "In a cluster of high rates", *high)
    assert page.text("h1") == "Clusters of infant deaths"
    assert "Cluster 1, of low rates, is made up of Mecklenburg" in page.text("body > p")
    page.select("cluster", "3")
    assert_outlined(page, "In a cluster of high rates", high[1])
    assert not len(lines_on(page, "In a cluster of low rates"))


def test_a_fused_lasso_outlines_a_cluster_period_by_period(measles, chromium):
    out = measles("clusters fused-lasso", "EDGES --start 2001-W14 --end 2001-W24")
    page, cells = chromium(out), read(out, "areas").query("cluster == 1")
    assert page.text("#verdict").count("No test against chance was made") == 1
    sizes = cells["period"].value_counts()
    assert len(lines_on(page, "In a cluster")) == sizes.max() > sizes.min()
    page.select("period", sizes.idxmin())
    assert len(lines_on(page, "In a cluster")) == sizes.min()


def test_risk_over_time_with_a_forecast(measles, weekly, chromium):
    flags = f"EDGES --start 2001-W14 --end 2001-W22 --forecast 2001-W23 --threshold 900 {SHORT}"
    out = measles("risk", flags)
    page, forecast = chromium(out), read(out, "forecast").set_index("id")
    assert "The threshold, 900, is above all the data" in page.text("#verdict")
    emden = forecast.loc["03402"]
    assert emden["lower"] < weekly["2001-W23"]["03402"] < emden["upper"]
    assert f"most cases are forecast in SK Emden: {emden['forecast']:.0f} (" in page.text(
        "body > p"
    )
    table = by_id(page.table(every_page=True))
    assert_shown(table["Cases forecast for 2001-W23"], forecast["forecast"])
    assert_shown(table["Forecast, upper 95%"], forecast["upper"])
    page.click("#areas td:nth-child(2)")
    own = read(out, "summary").query("id == '03402'").set_index("period")
    assert told(page.course(), "Cases") == own["cases"].to_dict()
    assert told(page.course(), "Relative risk") == pytest.approx(own["mean"].to_dict(), rel=1e-3)


def test_headings_that_are_no_dates_are_periods_in_the_order_given(homicides, chromium):
    page = chromium(homicides)
    assert "the columns 'HR8893', 'HR7984', 'HR8488', in that order" in page.text("body > p")
    page.type("#search", "st louis city")
    page.click("#areas td:nth-child(2)")
    in_the_file = {"period 1": 45.91, "period 2": 46.57, "period 3": 36}
    assert told(page.course(), "Observed") == in_the_file


def test_a_threshold_in_the_original_units_is_warned_of(homicides, philadelphia, chromium):
    warning = json.loads((homicides / "run.json").read_text())["warnings"][0]
    assert "The threshold, 10, is above all the data" in warning and "--threshold 2.398" in warning
    assert warning in chromium(homicides).text("#verdict")
    assert "The threshold" not in (philadelphia() / "run.json").read_text()


def test_there_is_one_verdict_and_no_unexplained_jargon(homicides, chromium):
    page = chromium(homicides)
    assert page.text("#verdict").startswith("Treat this result as provisional.")
    assert not re.search("R-hat|converged|agree|effective sample", page.text("body"))
    page.click("#verdict summary")
    assert "it is 1 if they agree perfectly" in page.text("#verdict")
    assert "have not converged" in page.text("#verdict")


def test_a_row_shows_its_area_and_escape_clears_it(homicides, either_browser):
    page, width = either_browser(homicides), "Bokeh.index.roots[0].model.x_range.span"
    whole = page.run(width)
    for typed in "ST LOUIS", "st. louis", "Št-Louis":
        page.type("#search", typed)
        assert sorted(page.table().index) == ["St. Louis (29189)", "St. Louis City (29510)"]
    page.click("#areas tbody tr td:nth-child(4)")
    assert page.text("#detail h3") == "St. Louis City (29510)"
    assert len(page.drawn("chosen", "xs")[0]) == 1 and page.run(width) < whole / 1.5
    assert page.run("$('map').getBoundingClientRect().bottom") > 200
    page.escape()
    assert not page.texts("#detail h3, [aria-current]") and not page.drawn("chosen", "xs")[0]
    assert page.text("#count") == "1 to 12 of 78 areas" and page.run(width) == pytest.approx(whole)


def test_a_clipped_legend_says_so(philadelphia, chromium):
    page = chromium(philadelphia())
    medians = read(philadelphia(), "summary").query("quantile == 0.5")["original_estimate"]
    assert page.texts("#ticks span")[-1].startswith("≥")
    assert page.text("#clipped").endswith(f"from {medians.min():.4g} to {medians.max():.4g}.")
    page.select("shading", "Probability")
    assert not page.text("#clipped") and page.texts("#ticks span")[-1] == "1"


def test_a_phone(years, infants, chromium):
    for out, layer in (years, "Change, 2006 to 2018"), (infants, "Observed / expected"):
        page = chromium(out, **PHONE)
        tab = page.tab
        finding = tab.locator("body > p").first.bounding_box()
        assert finding["y"] + finding["height"] < tab.locator("#verdict").bounding_box()["y"] < 500
        assert page.run("document.documentElement.scrollWidth") == 375

        tab.locator("#map").scroll_into_view_if_needed()
        before, box = page.run("scrollY"), tab.locator("#map").bounding_box()
        finger = tab.context.new_cdp_session(tab)
        for step, kind in enumerate(["touchStart", *["touchMove"] * 8, "touchEnd"]):
            place = [{"x": 180, "y": box["y"] + box["height"] - 10 - 15 * step}]
            points = [] if kind == "touchEnd" else place
            finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        page.wait_until(f"scrollY > {before + 60}")

        page.select("shading", layer)
        for cell in "#areas td:first-child", f"#areas th:has-text('{layer}')":
            box = tab.locator(cell).first.bounding_box()
            assert 0 <= box["x"] < box["x"] + box["width"] <= 375
    box = tab.locator("#groups th:text-is('p')").bounding_box()
    assert box["x"] + box["width"] <= 375
