"""Writing all that `gibbs study collect` leaves in a study's folder."""

import json
from collections import Counter
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import pandas as pd

from gibbs.atomic import atomic_path
from gibbs.studies import summaries
from gibbs.studies.declaration import Study
from gibbs.studies.output.tables import cell_table, run_table
from gibbs.studies.scoring import Scored, score_table

FORMAT_VERSION = 1
_ERRORS = "with Monte Carlo standard errors in brackets."


def write_report(
    study: Study,
    replications: Sequence[Scored],
    cells: dict[summaries.Cell, pd.Series],
    baseline: str,
    folder: Path,
) -> list[Path]:
    means, runs = summaries.means(study, cells), summaries.runs(replications, cells)
    differences = summaries.differences(study, cells, baseline)
    fewest, most = runs["replications"].min(), runs["replications"].max()
    count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    # An earlier collection's tables must not stand beside these, if this one lacks them.
    for stem, suffix in product(("summary", "paired"), (".md", ".tex", ".png", ".pdf")):
        (folder / stem).with_suffix(suffix).unlink(missing_ok=True)
    (folder / "paired.csv").unlink(missing_ok=True)

    files = [write_csv(means, folder / "summary.csv")]
    if len(means):
        caption = f"Means of {count} replications, {_ERRORS}"
        files += cell_table(means, study.by, "mean", caption).write(folder / "summary")
        files += _write_figure(study, means, None, folder / "summary")
    if len(differences):
        caption = f"Each method less the baseline, {baseline}, on the same data sets, {_ERRORS}"
        files.append(write_csv(differences, folder / "paired.csv"))
        files += cell_table(differences, study.by, "difference", caption).write(folder / "paired")
        files += _write_figure(study, differences, baseline, folder / "paired")
    files.append(write_csv(runs, folder / "runs.csv"))
    files += run_table(runs).write(folder / "runs")
    files.append(write_csv(score_table(study, replications), folder / "scores.csv"))
    files.append(_write_record(study, replications, folder / "record.json"))
    return files


def write_csv(table: pd.DataFrame, path: Path) -> Path:
    with atomic_path(path) as partial:
        table.to_csv(partial, index=False, errors="backslashreplace")
    return path


def _write_figure(
    study: Study, cells: pd.DataFrame, baseline: str | None, stem: Path
) -> list[Path]:
    # Every job imports this module, and none of them draws.
    from gibbs.plots.style import paper_style, save_figure
    from gibbs.studies.output.figure import draw_cells

    png, pdf = stem.with_suffix(".png"), stem.with_suffix(".pdf")
    with paper_style():
        figure = draw_cells(cells, study.by, list(study.methods), baseline)
        save_figure(figure, png)
        figure.set_layout_engine("none")  # it was laid out for the first file
        with atomic_path(pdf) as partial:
            figure.savefig(partial)
    return [png, pdf]


def _write_record(study: Study, replications: Sequence[Scored], path: Path) -> Path:
    """An entry for each method, scenario, and way in which their replications were made."""
    counts = Counter((one.scenario, one.method, json.dumps(one.provenance)) for one in replications)
    record = {
        "format_version": FORMAT_VERSION,
        "study": study.name,
        "seed": study.seed,
        "metrics": list(study.metrics),
        "results": [
            {"scenario": scenario, "method": method, "replications": n, "made_by": json.loads(made)}
            for (scenario, method, made), n in counts.items()
        ],
    }
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(record, indent=1, default=int) + "\n", "utf-8")
    return path
