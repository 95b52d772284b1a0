import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from experiments import application
from experiments.__main__ import app as experiments_app
from experiments.cluster_studies import fused
from gibbs.cli import run_app
from gibbs.studies.quantile import published
from paper_figs.__main__ import app as figures_app

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")


def run(app, command):
    with pytest.raises(SystemExit) as stopped:
        run_app(app, "test", command.split())
    return stopped.value.code


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_bare_clone_draws_every_figure_without_sampling_again(tmp_path, monkeypatch):
    assert run(figures_app, "figures --results absent") == 2
    assert run(figures_app, "figures") == 0
    drawn = {path.name for path in tmp_path.glob("results/paper/*")}
    assert drawn == {"figure-2.png", "figure-S1.png"}
    assert run(experiments_app, "application --quick") == 0
    assert run(experiments_app, "application --quick") == 2
    assert "libpysal" in application.load(tmp_path / "results/application").credit
    monkeypatch.setattr("gibbs.engine.blocks.Sampler.advance", lambda *_: pytest.fail("sampled"))
    assert run(figures_app, "figures") == 0
    for name in [1, 2, 3, 4, 5, "S1", "S2"]:
        assert imread(f"results/paper/figure-{name}.png")[..., :3].std() > 0.1


def test_the_application_takes_any_long_panel(tmp_path, capsys):
    def square(i):
        x, y = divmod(i, 4)
        ring = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"code": f"0{i}", "km2": 2}, "geometry": geometry}

    features = {"type": "FeatureCollection", "features": list(map(square, range(12)))}
    (tmp_path / "areas.geojson").write_text(json.dumps(features))
    rows = [(f"0{i}", year, i + year) for year in (10, 9) for i in range(11)]
    pd.DataFrame(rows, columns=["code", "year", "n"]).to_csv("panel.csv", index=False)
    command = "application panel.csv --id code --value n --per km2 --polygons areas.geojson --quick"
    assert run(experiments_app, command) == 2 and "--period" in capsys.readouterr().err
    assert run(experiments_app, f"{command} --period year") == 0
    saved = application.load(tmp_path / "results/application")
    assert list(saved.panel) == ["9", "10"] and saved.panel.loc["011"].isna().all()
    np.testing.assert_allclose(saved.panel.loc["03"], np.log1p([6, 6.5]))
    assert saved.fit.settings["prior"] == "horseshoe-published"
    assert saved.additive.notna().all(axis=None)

    pd.DataFrame({"from": ["00", "01"], "to": ["01", "02"]}).to_csv("edges.csv", index=False)
    pd.read_csv("panel.csv", dtype=str).query("code in ['00', '01', '02']").to_csv("panel.csv")
    assert run(experiments_app, f"{command} --period year --graph edges.csv --out own") == 0
    assert application.load(tmp_path / "own").fit.graph.n_edges == 2


def test_tables_set_the_papers_figures_under_ours(tmp_path):
    assert run(figures_app, "tables --results .") == 2
    ours = published().assign(mean=lambda table: table["published"] + 1, se=0.004)
    ours.replace({"additive-stand-in": "my_method&co"}).to_csv("summary.csv")
    assert run(figures_app, "tables --results . --out .") == 0
    assert (
        "| (iv) | MSE | horseshoe-published | 1.135 (4) | 1.082 (4) | 1.075 (4) | 1.081 (4) | "
        "1.135 (4) |\n| (iv) | MSE | paper: BQTF-HS | 0.135 | 0.082 | 0.075 | 0.081 | 0.135 |"
    ) in (tmp_path / "table-2.md").read_text()
    lines = (tmp_path / "table-1.tex").read_text().splitlines()
    assert {line.count("&") for line in lines if "method" in line or "BQTF" in line} == {7}


def test_tables_hold_whatever_the_summary_does(tmp_path, capsys):
    (tmp_path / "summary.csv").write_text(
        "scenario,method,quantile,metric,mean,se,replications,failed\n"
        "i,mine,0.5,mse,0.15,0.01,8,0\ni,mine,0.25,max_error,1.4,0.1,8,0\n"
        "null,mine,0.5,mse,0.2,0.01,6,2\n"
    )
    assert run(figures_app, "tables --results . --out .") == 0
    assert "| (i) | max_error | mine | -- | 1.400 (100) |" in (tmp_path / "table-1.md").read_text()
    other = (tmp_path / "table-other.md").read_text()
    assert "| null | MSE | mine | 0.200 (10) [2] |" in other
    (tmp_path / "summary.csv").write_text("scenario,method,metric,mean,se\na,b,c,1,1\n")
    for command in "tables", "fused-tables":
        assert run(figures_app, f"{command} --results .") == 2
        assert "gibbs study collect" in capsys.readouterr().err


def test_the_tokyo_panel_has_its_own_graph_and_masuda_and_inoues_counts(reference_data, tmp_path):
    source = application.reference_source("tokyo_panel")
    panel, polygons, *_ = application._read(source)
    graph = application._given_graph(source, source.edges, polygons)
    assert panel.loc[list(graph.ids)].dropna().shape == (3137, 5) and graph.n_edges == 8962

    assert run(experiments_app, "clusters masuda-tokyo --quick") == 0
    (row,) = json.loads((tmp_path / "results/clusters/masuda-tokyo.json").read_text())["rows"]
    assert row["thefts"] == 12_396 and abs(row["detected"] - 166) < 30  # the paper's figures
    assert run(figures_app, "cluster-maps") == 0
    assert imread("results/paper/masuda-6.png")[..., :3].std() > 0.1


def test_the_cluster_papers_maps_are_drawn_from_saved_comparisons():
    assert run(figures_app, "cluster-maps") == 2
    assert run(experiments_app, "clusters masuda murray inoue-1 ujiie --quick") == 0
    assert run(figures_app, "cluster-maps") == 0
    for name in ["masuda-1", "masuda-2", "masuda-3", "murray", "inoue-1", "ujiie"]:
        assert imread(f"results/paper/{name}.png")[..., :3].std() > 0.1


def test_the_fused_tables_set_the_papers_figures_beside_ours(tmp_path):
    ours = fused.published().rename(columns={"published": "mean"}).drop(columns="binding")
    ours.assign(mean=ours["mean"] / 2).to_csv("summary.csv", index=False)
    assert run(figures_app, "fused-tables --results . --out .") == 0
    assert "| choi | 20 | 0.048 / 0.096 |" in (tmp_path / "masuda-table-3.md").read_text()
