"""Homicide rates in 78 counties around St. Louis, over three periods from 1979 to 1993.

The data ship inside libpysal. They are from Messner, Anselin, Hawkins, Deane, Tolnay and Baller
(2000), An Atlas of the Spatial Patterning of County-Level Homicide, 1960-1990.
"""

import shutil
from pathlib import Path

from experiments import reference
from gibbs.cli.common import Invocation
from gibbs.cli.destination import Destination
from gibbs.cli.smooth_run import run_smoothing
from gibbs.io.tables.reader import Reader


def main(out: Path) -> None:
    """Smooth the median and the 0.9 quantile, as `gibbs smooth` would, and write to `out`.

    The map's files are copied there too, for the README's commands.
    """
    label = "yearly homicides per 100,000"
    settings = {"quantiles": [0.5, 0.9]}
    run_smoothing(
        reference.inputs("st_louis"),
        settings,
        Destination(out, overwrite=True),
        Invocation("make demo"),
        reader=Reader(name="NAME"),
        label=label,
    )
    for suffix in ".shp", ".shx", ".dbf":
        shutil.copy(reference.polygons("st_louis").with_suffix(suffix), out)
