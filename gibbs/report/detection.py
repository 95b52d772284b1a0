"""The pictures and the report that `gibbs clusters` makes from a result."""

from collections.abc import Iterator
from pathlib import Path

from gibbs.clusters import Clusters
from gibbs.clusters.findings import opening
from gibbs.clusters.presentation import cluster_rows, explorer
from gibbs.io import results
from gibbs.io.geography.neighbours import Geography
from gibbs.io.summary import Summary
from gibbs.report import sections

_MOST_ROWS = 20


def write_pictures_and_report(
    result: Clusters,
    geography: Geography,
    read: Summary,
    label: str | None,
    command: str,
    out: Path,
) -> None:
    # Imported late, so that a mistake in the input is reported without waiting for matplotlib.
    from gibbs.plots import detection, traces
    from gibbs.plots.style import as_png, save_figure

    layer, lonlat = sections.map_layer(places := geography.locations)
    of_values = label if "value" in result.areas else None
    if layer:
        save_figure(detection.cluster_maps(result, layer, lonlat, of_values), out / results.MAP)
    else:
        save_figure(detection.clusters_by_area(result, of_values), out / results.MAP)
    report = opening(result, geography.names, label)
    explored = report.explorer(explorer(result, places and places.shapes, lonlat, geography.names))
    folded = explored and bool(places)
    report.pictures([out / results.MAP], "The areas, with the clusters marked", folded=folded)
    if len(result.clusters) and not explored:
        report.heading("The strongest clusters")
        report.table(cluster_rows(result, geography.names, _MOST_ROWS))
    if "coefficients" in result.tables:
        report.heading("Covariates")
        report.text("Each effect is on the logarithm of the risk.")
        report.table(sections.coefficient_table(result.tables["coefficients"]))
    report.heading("The method")
    report.text(*_method(result))
    if "convergence" in result.tables:
        path = out / results.CONVERGENCE
        save_figure(detection.convergence_figure(result.tables["convergence"]), path)
        with report.folded("The search, for a statistician"):
            report.picture(path.read_bytes(), "The criterion by generation")
    if "effect" in result.draws:
        slowest = int(result.areas["ess"].fillna(0).argmin())
        title = f"The slowest effect: area {result.areas['id'][slowest]}"
        figure = traces.chain_figure({title: result.draws["effect"][:, :, slowest]})
        with report.folded("The chains, for a statistician"):
            report.text(*sections.mixing_in_words(result.areas["rhat"], result.areas["ess"]))
            report.picture(as_png(figure), "Traces and autocorrelations of the chains")
    sections.close_report(report, result.notes, command, read)
    report.save(out / results.REPORT)


def _method(result: Clusters) -> Iterator[str]:
    areas, details = result.areas, result.details
    if "cases" in areas:
        yield (
            "The expected cases are those that an area would have if the risk were the same "
            "everywhere, after any adjustment. A cluster's risk against the rest is its cases / "
            "expected, over that of all that lies outside it. clusters.csv has every cluster. Its "
            "llr, the log likelihood ratio, is higher the less a cluster looks like chance."
        )
    if "replicates" in result.tables:
        count = len(result.tables["replicates"])
        yield (
            f"A p-value is the share of {count:,} maps with no cluster in which the same search "
            f"found as strong a one; the least possible is {1 / (count + 1):.3g}. A cluster with a "
            "large p-value may well be chance. Even a real one has uncertain edges."
        )
    if "replicates" in result.tables and "overdispersion" in details:
        varied = f"{details['overdispersion']:.0%} between areas"
        if "overdispersion_between_periods" in details:
            varied += f", and by {details['overdispersion_between_periods']:.0%} between periods"
        yield f"In those maps the rates vary by about {varied}. A cluster must stand out from that."
    if "proven" in result.clusters and len(result.clusters) and result.clusters["proven"].all():
        yield "It is proven that no other connected set within the limits scores higher."
    if "fusion" in details:
        yield (
            "An area's relative risk is against the background, which the model estimates too. "
            f"The penalties were {details['fusion']:.3g} on differences between neighbours, and "
            f"{details['sparsity']:.3g} on each area's effect."
        )
    if "effect" in result.draws:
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
