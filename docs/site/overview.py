"""Draw the README's picture. Run it in the folder where the README's commands were run."""

import sys
from pathlib import Path

import geopandas
from matplotlib import pyplot

import gibbs
from gibbs import clusters, plots


def main(out: Path) -> None:
    counties = geopandas.read_file("results/demo/stl_hom.shp").set_index("FIPS").set_crs(4326)
    rates, risks = (gibbs.load(f"results/{name}/posterior.nc") for name in ("rates", "risk"))
    assert isinstance(rates, gibbs.Fit) and isinstance(risks, gibbs.RiskFit)
    found = clusters.averaged(
        counties["HC8893"],
        counties.geometry,
        population=counties["PO8893"],
        overdispersion="estimate",
    )

    figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(12, 3.1), layout="constrained")
    plots.quantile_map(rates, counties, 0.9, ax=left).set_title("0.9 quantile of log(1 + rate)")
    plots.risk_map(risks, counties, ax=middle).set_title("Relative risk")
    plots.cluster_map(found, counties, column="probability", ax=right).set_title("A cluster")
    figure.savefig(out, dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
