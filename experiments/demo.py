"""Homicide rates in 78 counties around St. Louis, over three periods from 1979 to 1993.

The data ship inside libpysal. They are from Messner, Anselin, Hawkins, Deane, Tolnay and Baller
(2000), An Atlas of the Spatial Patterning of County-Level Homicide, 1960-1990.
"""

from importlib.util import find_spec
from pathlib import Path

from gibbs.cli.run import run_smoothing
from gibbs.errors import InputError
from gibbs.io.study import Inputs


def main(out: Path) -> None:
    """Smooth the median and the 0.9 quantile, as `gibbs smooth` would, and write to `out`."""
    # Importing libpysal takes seconds, and only its files are needed.
    libpysal = find_spec("libpysal")
    if libpysal is None or libpysal.origin is None:
        raise InputError('The demo\'s data ship inside libpysal. Run: pip install ".[geo]"')
    counties = Path(libpysal.origin).parent / "examples" / "stl" / "stl_hom.shp"
    run_smoothing(
        Inputs(counties, id="FIPS", value=["HR7984", "HR8488", "HR8893"], transform="log1p"),
        {"quantiles": [0.5, 0.9]},
        out,
        overwrite=True,
        label="log(1 + homicides per 100,000 people a year)",
    )
