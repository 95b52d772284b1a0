"""The subcommands of `gibbs clusters`: what each is for, and which flags its help shows."""

from copy import copy
from typing import Any, NamedTuple

from typer.core import TyperCommand


class Method(NamedTuple):
    """`flags` are those that only some methods take, by their parameters' names."""

    summary: str
    flags: str


_COUNTS = """cases population expected strata events points absent repeated_population time period
    time_format time_zone time_unit start end date_order drop_outside pop_file geo_file
    geo_coordinates"""
_FUSED = f"{_COUNTS} covariates fusion sparsity shrinkage false_alarms"
_SCAN = f"{_COUNTS} overdispersion max_share replicates seed"
_GRAPH_SCAN = f"{_SCAN} max_size max_clusters compactness"
_WINDOWS = f"""{_SCAN} controls ctl_file model adjust rates prospective max_size max_radius
    max_duration max_periods max_clusters overlap"""
METHODS = {
    "averaged": Method(
        "Each area's probability of lying in a cluster. Start here.", f"{_WINDOWS} axis_ratios"
    ),
    "circular": Method("SaTScan's circles and cylinders.", f"{_WINDOWS} min_cases"),
    "elliptic": Method("SaTScan's ellipses.", f"{_WINDOWS} min_cases axis_ratios penalty"),
    "hierarchical": Method(
        "A connected cluster of any shape, with its dates.",
        f"{_GRAPH_SCAN} adjust max_duration max_neighbors no_refine restarts",
    ),
    "connected": Method(
        "The best connected set, with a proof.", f"{_GRAPH_SCAN} case_count time_limit"
    ),
    "max-llr": Method("The best set of areas, connected or not.", f"{_SCAN} case_count"),
    "fused-bayes": Method(
        "Relative risks with intervals, by the Bayesian fused lasso.",
        f"{_FUSED} prior tail chains warmup draws thin target_ess max_draws seed",
    ),
    "fused-lasso": Method("Relative risks as a few flat patches.", _FUSED),
    "potts": Method(
        "Dense districts on a fine mesh, with gaps allowed.",
        "value per transform edge_length max_share max_clusters restarts alpha reach individuals "
        "seed",
    ),
}


class ByMethod(TyperCommand):
    """One parser serves every method, so that a flag which does not apply gets its own message."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["method"] = next((word for word in args if word in METHODS), None)
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        if (name := ctx.meta.get("method")) is None:
            formatter.write_usage(ctx.command_path, "METHOD DATA [OPTIONS]")
            formatter.write_paragraph()
            formatter.write_text(f"{self.help} For a method's options, add --help after its name.")
            with formatter.section("Methods"):
                formatter.write_dl([(name, method.summary) for name, method in METHODS.items()])
            return
        others = {flag for method in METHODS.values() for flag in method.flags.split()}
        others = (others - set(METHODS[name].flags.split())) | {"method"}
        own = copy(self)
        own.params = [parameter for parameter in self.params if parameter.name not in others]
        own.help = (
            f"{METHODS[name].summary}\n\nWrites clusters.csv, areas.csv, map.png, report.html and "
            "run.json. A default stands after the semicolon."
        )
        ctx.info_name = f"{ctx.info_name} {name}"
        TyperCommand.format_help(own, ctx, formatter)
