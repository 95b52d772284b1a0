"""The interactive report in a real browser, against the tables that the same run wrote."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest

import gibbs
from gibbs import model as gm
from gibbs.display import explorer

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
ODD = "</script><b>"
SMOOTH = (
    "smooth years.csv --id id --value cases --time year --areas named.gpkg --name name --out out "
    "--transform log1p --threshold 3.7 --quantiles 0.9,0.5 --warmup 100 --draws 100 --thin 1"
)


@pytest.fixture
def named(town):
    town["name"] = [ODD, "Évry", *(f"Ward {k}" for k in range(2, 30))]
    town[["id", "name", "people", "geometry"]].to_file("named.gpkg")
    rng = np.random.default_rng(0)
    years = [
        town[["id"]].assign(year=y, cases=rng.poisson(town["cases"])) for y in [2020, 2021] * 3
    ]
    pd.concat(years).to_csv("years.csv", index=False)
    return town


def spot(page, area):
    """Where a square of the town is on the screen. The map fits the frame, with 6% to spare."""
    page.locator("#map").scroll_into_view_if_needed()
    box, (row, column) = page.locator("#map").bounding_box(), divmod(area, 6)
    side = min(box["width"] / 6, box["height"] / 5) / 1.06
    return box["x"] + box["width"] / 2 + (column - 2.5) * side, box["y"] + box["height"] / 2 - (
        row - 2
    ) * side


def details(page):
    labels, values = (page.locator(f"#detail {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return page.inner_text("#detail h3"), dict(zip(labels, values, strict=True))


def column(page, place):
    return page.locator(f"#areas td:nth-child({place})").all_inner_texts()


def point_at(page, area, shown=None):
    """`shown` is the area that lies there after zooming. The map may not be redrawn at once."""
    for _ in range(300):
        page.mouse.move(*spot(page, area), steps=2)
        if page.is_visible(f"#tip:has-text('({area if shown is None else shown:03})')"):
            return details(page)
        page.wait_for_timeout(100)
    pytest.fail(f"The tip says {page.inner_text('#tip')!r}.")


def test_hover_switch_search_and_sort(named, gibbs_command, open_page):
    assert gibbs_command(SMOOTH)[0] == 0
    summary, hot, data = (
        pd.read_csv(name, dtype={"id": str})
        for name in ("out/summary.csv", "out/hot_spots.csv", "years.csv")
    )
    assert summary["original_upper"].tolist() == pytest.approx(np.expm1(summary["upper"]).tolist())
    summary = summary.merge(hot).set_index(["quantile", "period", "id"]).sort_index()
    page = open_page("out/report.html")
    top = summary.loc[0.5, 2021]["original_estimate"].max()
    assert f"at {top:#.3g} (95% interval" in page.locator("p").first.inner_text()
    assert (
        page.locator("#verdict").first.bounding_box()["y"]
        < page.locator("#map").bounding_box()["y"]
    )

    pictures = set()
    for level, year, area in [(0.9, 2021, 0), (0.5, 2021, 8), (0.5, 2020, 29)]:
        page.select_option("#quantile", str(level))
        page.select_option("#period", str(year))
        title, shown = point_at(page, area)
        assert title == f"{named['name'][area]} ({area:03})"
        row = summary.loc[level, year, f"{area:03}"]
        own = data.query(f"year == {year} and id == '{area:03}'")["cases"]
        wanted = {
            "Estimate": row["original_estimate"], "Lower 95%": row["original_lower"],
            "Upper 95%": row["original_upper"], "Probability above 39.45": row["probability"],
            "Values": 3, "Highest value": own.max(),
        }  # fmt: skip
        assert {name: float(shown[name]) for name in wanted} == pytest.approx(wanted, rel=1e-3)
    page.mouse.move(0, 0)
    for shading in "Estimate", "Interval's width", "Probability above 39.45":
        page.select_option("#shading", label=shading)
        assert page.inner_text("#key").startswith(shading)
        pictures.add(page.locator("#map").screenshot())
    assert len(pictures) == 3

    lower = summary.loc[0.5, 2020]["original_lower"].sort_values()
    for wanted in lower[::-1], lower:
        page.click("#areas th button:text('Lower 95%')")
        assert lower[[text[-4:-1] for text in column(page, 1)]].tolist() == wanted[:12].tolist()
        assert list(map(float, column(page, 3))) == pytest.approx(wanted[:12].tolist(), rel=1e-3)
    page.mouse.click(*spot(page, int(lower.index[-1])))
    page.wait_for_selector(f"#areas [aria-current]:has-text('({lower.index[-1]})')")
    assert page.inner_text("#count") == "25 to 30 of 30 areas"
    for typed, found in [("evry", ["Évry (001)"]), ("</scr", [f"{ODD} (000)"]), ("nowhere", [])]:
        page.fill("#search", typed)
        assert column(page, 1) == found
    assert not page.locator("b").count()

    Path("new.csv").write_text("id,year\n000,2022\n")
    assert gibbs_command("predict out new.csv --id id --time year --out new-out.csv")[0] == 0
    Path("new.csv").write_text("id,year\n000,43845\n")  # a spreadsheet's date
    assert gibbs_command("predict out new.csv --id id --time year --out dated.csv")[0] == 0
    assert pd.read_csv("dated.csv")["period"].tolist() == [2020]
    new = pd.read_csv("new-out.csv").iloc[0]
    assert new["original_quantile_0.9"] == pytest.approx(np.expm1(new["quantile_0.9"]))


def test_a_cluster_report_by_keyboard_and_by_touch(named, gibbs_command, open_page):
    command = "clusters averaged town.csv --id id --cases cases --population people --out out"
    assert gibbs_command(f"{command} --areas named.gpkg --name name")[0] == 0
    areas = pd.read_csv("out/areas.csv")
    page = open_page("out/report.html")
    for place in page.locator("p").first.inner_text(), page.inner_text("#groups"):
        assert "Évry" in place
    assert ODD in page.locator("p").first.inner_text() and not page.locator("b").count()
    for _ in range(4):  # past the cluster's row and two menus
        page.keyboard.press("Tab")
    page.keyboard.type("ward 7\n")
    title, shown = details(page)
    assert (title, shown["Cases"], shown["Cluster"]) == (
        "Ward 7 (007)",
        str(areas["cases"][7]),
        "1",
    )
    assert float(shown["Probability of lying in a cluster"]) == pytest.approx(
        areas["probability"][7], abs=1e-3
    )
    for key in ["Tab", "Tab", "Tab", "Enter", "Tab", "+"]:  # the whole map, and then twice as near
        page.keyboard.press(key)
    point_at(page, 12, shown=13)

    phone = open_page("out/report.html", viewport={"width": 375, "height": 700}, has_touch=True)
    phone.touchscreen.tap(*spot(phone, 20))
    phone.wait_for_selector("#detail h3:text('Ward 20 (020)')")
    assert phone.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_map_that_is_too_large_gets_pictures(town, gibbs_command, monkeypatch):
    monkeypatch.setattr(explorer, "MOST_AREAS", 29)
    assert gibbs_command("smooth town.gpkg --id id --value cases --thin 1 --out out")[0] == 0
    page = Path("out/report.html").read_text("utf-8")
    assert "too large to explore" in page and "the highest areas" in page and "<script" not in page


def test_an_area_has_one_name(named, gibbs_command):
    status, _, said = gibbs_command(
        "smooth years.csv --id id --value cases --name year --graph town.gpkg --out out"
    )
    assert status == 2 and "line 32, gives id '000' a second, different 'year'" in said


def test_notebooks(named, open_page):
    areas = geopandas.read_file("named.gpkg").set_index("id")
    graph, cases = gibbs.Graph.from_polygons(areas), named.set_index("id")["cases"]
    fit = gibbs.smooth(cases, graph, 0.5, thin=1)
    found = gibbs.clusters.fused_lasso(
        pd.concat([cases, cases // 2], axis=1, keys=[1, 2]), graph, population=areas["people"]
    )
    model = gm.Model(gm.Poisson(cases.to_numpy()), **{"space": gm.Field(graph)})
    cells = [
        model,
        fit,
        found,
        fit.explore(areas[::-1], names="name"),
        found.explore(named[["x", "y"]].to_numpy()),
        fit.explore(),
    ]
    Path("notebook.html").write_text(
        "<meta charset=utf-8>" + "".join(c._repr_html_() for c in cells), "utf-8"
    )
    page = open_page("notebook.html")
    assert all(
        text in page.inner_text("body") for text in ("Poisson", "median is highest", "cases, where")
    )
    frames = [page.frame_locator("iframe").nth(k) for k in range(3)]
    for frame in frames:
        frame.locator("[aria-busy=false]").wait_for()
    frames[0].locator("#search").fill("001")
    cells = frames[0].locator("#areas td").all_inner_texts()
    assert cells[0] == "Évry (001)" and float(cells[1]) == pytest.approx(
        fit.summary()["mean"][1], 1e-3
    )
    frames[1].locator("#period").select_option("1")
    risks = found.areas.query("period == 1")["relative_risk"]
    assert float(frames[1].locator("#areas td").nth(1).inner_text()) == pytest.approx(
        risks.max(), 1e-3
    )
    with pytest.raises(gibbs.InputError, match="no column 'label'"):
        fit.explore(areas, names="label")
