"""Further studies of the quantile model. The paper's own is `gibbs.studies.quantile`."""

import sys

from gibbs.studies import quantile as declaration
from gibbs.studies.quantile import methods, scenarios

# Users' declarations import the paper's study by these names too.
for _name, _module in {
    "declaration": declaration,
    "methods": methods,
    "scenarios": scenarios,
}.items():
    sys.modules[f"{__name__}.{_name}"] = _module
