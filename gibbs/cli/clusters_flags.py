"""The flags that only `gibbs clusters` has, in groups."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from gibbs.cli import options
from gibbs.cli.count_flags import CountFlags
from gibbs.cli.options import COLUMNS, option, switch


@dataclass(frozen=True)
class CaseFlags(CountFlags):
    """A scan may compare the cases with controls."""

    controls: Annotated[str | None, option(COLUMNS, "The people who are not cases.")] = None


@dataclass(frozen=True)
class NullModelFlags:
    """A scan's model of a map with no cluster."""

    model: Annotated[str | None, option("NAME", "poisson, bernoulli or permutation.")] = None
    adjust: Annotated[str | None, option("time", "Allow for a season or a trend.")] = None
    overdispersion: Annotated[
        str | None, option("X|estimate", "Allow the areas' own rates to vary, as by 0.2.")
    ] = None


@dataclass(frozen=True)
class SatscanFlags:
    """The files that go with SaTScan's case file."""

    pop_file: Annotated[Path | None, option("FILE", "SaTScan's .pop, if not beside DATA.")] = None
    ctl_file: Annotated[Path | None, option("FILE", "SaTScan's .ctl, likewise.")] = None
    geo_file: Annotated[Path | None, option("FILE", "SaTScan's .geo, likewise.")] = None
    geo_coordinates: Annotated[str | None, option("latlon|cartesian", "What .geo holds.")] = None


@dataclass(frozen=True)
class DensityFlags:
    """What `potts` reads in place of counts."""

    value: Annotated[str | None, option(COLUMNS, "Densities, or what --per divides.")] = None
    per: options.Per = None
    transform: Annotated[str | None, option("log1p", "Use log(1 + value).")] = None
    edge_length: Annotated[str | None, option("COL", "Travel times in --graph.")] = None


@dataclass(frozen=True)
class ScanFlags:
    """Which clusters a search may try, and how hard it tries."""

    max_share: Annotated[float | None, option("SHARE", "The most of the population; 0.5.")] = None
    max_size: Annotated[int | None, option("N", "The most areas in a cluster.")] = None
    max_duration: Annotated[float | None, option("SHARE", "The most of the periods.")] = None
    max_periods: Annotated[int | None, option("N", "The most periods, if fewer.")] = None
    max_radius: Annotated[float | None, option("X", "In km, or in the units of --xy.")] = None
    min_cases: Annotated[int | None, option("N", "The fewest in a high cluster; 2.")] = None
    prospective: Annotated[bool, switch("--prospective", "Seek only current clusters.")] = False
    max_clusters: Annotated[int | None, option("N", "The most to report.")] = None
    overlap: Annotated[
        str | None, option("other-times|never", "When clusters may share areas; other-times.")
    ] = None
    replicates: Annotated[int | None, option("N", "For p-values; 999.")] = None
    rates: Annotated[str | None, option("high|low|both", "What to seek.")] = None
    axis_ratios: Annotated[str | None, option("S[,S...]", "The shapes.")] = None
    penalty: Annotated[float | None, option("X", "The penalty on long shapes; 0.5.")] = None
    case_count: Annotated[int | None, option("N", "A cluster has so many cases.")] = None
    compactness: Annotated[
        str | None, option("X|auto", "The cost of each edge out; 0. auto is for hierarchical.")
    ] = None
    time_limit: Annotated[float | None, option("SECONDS", "For a proof; 60.")] = None
    max_neighbors: Annotated[int | None, option("N", "The most in a merger; 9.")] = None
    no_refine: Annotated[bool, switch("--no-refine", "Search as published.")] = False
    restarts: Annotated[int | None, option("N", "Searches, of which the best is kept.")] = None


@dataclass(frozen=True)
class FusedFlags:
    """The fused lassos' penalties, and the Bayesian one's chains."""

    prior: Annotated[str | None, option("NAME", "laplace, horseshoe, or module:Name.")] = None
    fusion: Annotated[str | None, option("X[,X...]", "Candidates for lambda 1.")] = None
    sparsity: Annotated[str | None, option("X[,X...]", "For lambda 2.")] = None
    shrinkage: Annotated[str | None, option("X[,X...]", "For lambda 3; 1.")] = None
    false_alarms: Annotated[
        float | None, option("SHARE", "The most of maps with no cluster to report on.")
    ] = None
    tail: Annotated[float | None, option("P", "The point above 0; 0.1.")] = None
    chains: Annotated[int | None, option("N", "Chains; 4.")] = None
    warmup: Annotated[int | None, option("N", "Sweeps discarded; 200.")] = None
    draws: Annotated[int | None, option("N", "Kept from each; 1000.")] = None
    thin: Annotated[int | None, option("N", "Sweeps a draw; 1.")] = None
    target_ess: Annotated[float | None, option("N", "Draw until it is met.")] = None
    max_draws: Annotated[int | None, option("N", "Where that gives up.")] = None


@dataclass(frozen=True)
class PottsFlags:
    """The Potts model and its genetic search."""

    alpha: Annotated[str | None, option("X|estimate", "The pull of neighbours.")] = None
    reach: Annotated[float | None, option("X", "The widest gap, l_d.")] = None
    individuals: Annotated[int | None, option("N", "In a generation; 16.")] = None
