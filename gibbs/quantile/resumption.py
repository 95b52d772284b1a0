"""Taking up a saved fit, unless it belongs to other data or settings."""

from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.quantile.fingerprint import fingerprint
from gibbs.quantile.fit import Fit
from gibbs.quantile.inputs import check_inputs
from gibbs.quantile.loading import load
from gibbs.quantile.settings import Settings
from gibbs.sampling.checkpoint import differences


def finished_fit(path: Path, y: Any, graph: Graph, arguments: dict[str, Any]) -> Fit:
    """The saved fit, if `gibbs.smooth` with these arguments would only make it again."""
    fit, names = load(path), {field.name for field in fields(Settings)}
    if not isinstance(fit, Fit):
        raise InputError(f"{path} was not written by gibbs smooth.", "Give another --out.")
    further = {name: arguments.get(name) for name in ("covariates", "time", "row_covariates")}
    record, given = fit._stored.record, check_inputs(y, graph, **further)
    settings = Settings(**{name: value for name, value in arguments.items() if name in names})
    settings = settings.for_data(further["time"] is not None, own_operator=False)
    chosen = record.get("chosen", ["order"] * bool(fit.order_losses))
    settings = replace(
        settings, **{n: fit.settings[n] for n in chosen if getattr(settings, n) == "auto"}
    )
    changed = differences(record["data"], fit.settings, fingerprint(given), asdict(settings))
    if changed or fit.interrupted:
        raise InputError(
            f"{path} cannot be resumed: {changed or 'its checkpoint is gone'}.",
            "Give another --out, or --overwrite to replace it.",
        )
    return fit
