"""Users' text in reports, pictures, spreadsheets and logs, and the report in a real browser."""

import re
from pathlib import Path

import pandas as pd
import pytest

IDS = ["<img src=x onerror=document.title=1>", "=1+cmd|x", r"$\frac{$ & _", "a\x1b[31mb"]
COLUMN = r"</title><script>document.write('ran')</script> $\bad{$"
COMMANDS = {
    "smooth": f'smooth odd.csv --value "{COLUMN}" --knn 3 --warmup 20 --draws 20 --thin 1',
    "clusters": f'clusters potts odd.csv --value "{COLUMN}" --knn 3',
    "graph": "graph odd.csv --graph star.csv",
}


@pytest.fixture(params=COMMANDS)
def said(request, gibbs_command, town):
    town.loc[[0, 1, 6, 7], "id"] = IDS
    pd.DataFrame({"from": IDS[0], "to": town["id"][1:]}).to_csv("star.csv", index=False)
    town.loc[7, "cases"] = None  # so that a note names it
    town.drop(columns="geometry").rename(columns={"cases": COLUMN}).to_csv("odd.csv", index=False)
    status, *streams = gibbs_command(f"{COMMANDS[request.param]} --id id --xy x,y --out out")
    assert status == 0
    return "".join(streams)


def test_no_output_runs_it(said):
    assert "\x1b" not in said
    page = Path("out/report.html").read_text("utf-8")
    assert "<script>document" not in page and "<img src=x" not in page
    page = re.sub("<script.*?</script>", "", page, flags=re.S)
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    for path in Path("out").glob("*.csv"):
        cells = pd.read_csv(path, dtype=str).fillna("").to_numpy().ravel()
        assert not any(cell.startswith("=") for cell in cells)
    assert "'=1+cmd|x" in "".join(path.read_text() for path in Path("out").glob("*.csv"))


def test_a_browser_shows_it_as_typed(said, open_page):
    page = open_page("out/report.html")
    assert page.locator("img").count() == page.locator('img[src^="data:image/png"]').count() > 0
    if page.locator("#search").count():
        page.fill("#search", "<img")
    assert IDS[0] in page.inner_text("body") and page.title() != "1"
