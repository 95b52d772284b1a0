"""The pictures and the report that `gibbs clusters` makes from a result."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gibbs.clusters import Clusters
from gibbs.errors import examples
from gibbs.io import results
from gibbs.io.locations import Locations
from gibbs.report import sections
from gibbs.report.page import Report

_MOST_ROWS = 20


def headline(result: Clusters) -> str:
    found, areas = result.clusters, result.areas["id"].nunique()
    text = f"{result.method} found {len(found):,} cluster(s) among {areas:,} areas"
    if not len(found):
        return f"{text}."
    first = found.iloc[0]
    if found["p_value"].notna().any():
        text += f", {(found['p_value'] <= 0.05).sum():,} with p <= 0.05"
    text += f". The strongest has {first['size']:,.0f} area(s)"
    if "start" in found:
        text += f", from {found['start'][0]} to {found['end'][0]}"
    if "mean" in found:
        return f"{text}, with a mean of {first['mean']:,.4g}."
    test = "" if np.isnan(first["p_value"]) else f" (p = {first['p_value']:.3g})"
    return (
        f"{text}, with {first['cases']:,.0f} cases against {first['expected']:,.1f} expected{test}."
    )


def write_pictures_and_report(
    result: Clusters, locations: Locations | None, label: str | None, command: str, out: Path
) -> None:
    # Imported late, so that a mistake in the input is reported without waiting for matplotlib.
    from gibbs.plots import detection, traces
    from gibbs.plots.style import as_png, save_figure

    layer, lonlat = sections.map_layer(locations)
    if layer:
        save_figure(detection.cluster_maps(result, layer, lonlat, label), out / results.MAP)
    else:
        save_figure(detection.clusters_by_area(result, label), out / results.MAP)
    report = Report(f"Clusters by {result.method}")
    report.text(headline(result), *filter(None, [result.study_period]))
    report.warnings(*result.warnings)
    report.picture((out / results.MAP).read_bytes(), "The areas, with the clusters marked")
    if len(top := result.clusters.head(_MOST_ROWS)):
        report.heading("The strongest clusters")
        members = [examples(result.members(k), 4).replace("'", "") for k in top["cluster"]]
        report.table(top.assign(areas=members))
    if "coefficients" in result.tables:
        report.heading("Covariates")
        report.table(result.tables["coefficients"])
    if advice := list(_diagnostics(result)):
        report.heading("How far to trust this")
        report.text(*advice)
    if "convergence" in result.tables:
        path = out / results.CONVERGENCE
        save_figure(detection.convergence_figure(result.tables["convergence"]), path)
        report.picture(path.read_bytes(), "The criterion by generation")
    if "effect" in result.draws:
        slowest = int(result.areas["ess"].fillna(0).argmin())
        title = f"The slowest effect: area {result.areas['id'][slowest]}"
        figure = traces.chain_figure({title: result.draws["effect"][:, :, slowest]})
        report.picture(as_png(figure), "Traces and autocorrelations of the chains")
    sections.close_report(report, result.notes, command)
    report.save(out / results.REPORT)


def _diagnostics(result: Clusters) -> Iterator[str]:
    areas, details = result.areas, result.details
    if "replicates" in result.tables:
        count = len(result.tables["replicates"])
        yield (
            f"A p-value is the share of {count:,} maps with no cluster in which the same search "
            f"found as strong a one; the least possible is {1 / (count + 1):.3g}. A cluster with a "
            "large p-value may well be chance. Even a real one has uncertain edges."
        )
    if "proven" in result.clusters and len(result.clusters) and result.clusters["proven"].all():
        yield "It is proven that no other connected set within the limits scores higher."
    if "fusion" in details:
        yield (
            f"The penalties were {details['fusion']:.3g} on differences between neighbours, and "
            f"{details['sparsity']:.3g} on each area's effect."
        )
    if "effect" in result.draws:
        yield sections.mixing_in_words(areas["rhat"], areas["ess"])
        yield (
            f"An area is detected if its risk is above the background with a probability over "
            f"{1 - result.settings['tail']:.0%}."
        )
    if "criterion" in details:
        ever = areas["stability"][areas["stability"] > 0]
        yield (
            f"Of the {len(ever):,} areas that any restart put in a cluster, {(ever == 1).sum():,} "
            f"were in one every time. The model makes no test. It used alpha = "
            f"{details['alpha']:.3g}, and allowed gaps of up to {details['reach']:.3g}."
        )
