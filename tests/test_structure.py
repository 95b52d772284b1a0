import ast
import doctest
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
# A module may import from its own package, and from the layers below its own.
LAYERS = [
    ["gibbs.kernels"],
    ["gibbs.errors", "gibbs.defaults"],
    ["gibbs.atomic", "gibbs.limits", "gibbs.locks"],
    ["gibbs.data"],
    ["gibbs.graph", "gibbs.legacy"],
    ["gibbs.engine", "gibbs.display"],
    ["gibbs.model"],
    ["gibbs.sampling"],
    ["gibbs.extending", "gibbs.fits"],
    ["gibbs.quantile", "gibbs.counts", "gibbs.clusters"],
    ["gibbs.loading"],
    ["gibbs.io", "gibbs.plots", "gibbs.batch"],
    ["gibbs.report", "gibbs.studies"],
    ["gibbs.cli"],
    ["gibbs.__main__"],
    ["experiments"],
    ["paper_figs"],
]
PUBLIC = [
    "gibbs",
    *(f"gibbs.{n}" for n in ["model", "extending", "clusters", "plots", "batch", "studies"]),
]
HEIGHT = {package: height for height, layer in enumerate(LAYERS) for package in layer}


def package_of(module):
    parts = re.sub(r"^kernels", "gibbs.kernels", module).split(".")
    return ".".join(parts[:2]) if parts[0] == "gibbs" else parts[0]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def sources():
    folders = ["gibbs", "kernels", "experiments", "paper_figs"]
    return [path for folder in folders for path in (ROOT / folder).rglob("*.py")]


def test_imports_run_one_way():
    for path in set(sources()) - {ROOT / "gibbs/__init__.py"}:
        own = package_of(".".join(path.relative_to(ROOT).with_suffix("").parts))
        for used in {package_of(name) for name in imports(path)} & set(HEIGHT) - {own}:
            assert HEIGHT[used] < HEIGHT[own], f"{path} imports {used}"


# In the order that the data pass through them.
QUANTILE_STEPS = [
    *["settings", "inputs", "neighbourhoods", "outliers", "noise"],
    *["problem", "models", "surfaces", "posteriors", "fitting"],
    *["calibration", "prediction", "selection", "result"],
    *["resumption", "replicates", "smoothing"],
]


def test_a_step_of_smooth_imports_only_from_earlier_steps():
    folder = ROOT / "gibbs/quantile"
    for path in set(folder.rglob("*.py")) - {folder / "__init__.py"}:
        own = QUANTILE_STEPS.index(path.relative_to(folder).with_suffix("").parts[0])
        for name in imports(path):
            if name.startswith("gibbs.quantile."):
                assert QUANTILE_STEPS.index(name.split(".")[2]) <= own, f"{path} imports {name}"


def private_imports(path):
    """Those from beyond its own package that a user could not make."""
    own = ".".join(path.relative_to(ROOT).parts[:2])
    public = {f"{module}.{name}" for module in PUBLIC for name in import_module(module).__all__}
    ours = [name for name in imports(path) if name.startswith(("gibbs.", "kernels"))]
    return [name for name in ours if name not in public and not name.startswith(f"{own}.")]


def makes_a_model(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    called = {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}
    uses_models = any(name.startswith("gibbs.model") for name in imports(path))
    return uses_models and any("Model" in name.split(".") for name in called)


def test_the_presets_build_their_models_from_public_names():
    builders = {
        *(ROOT / "gibbs/quantile/models").glob("*.py"),
        ROOT / "gibbs/clusters/fused/model.py",
        ROOT / "gibbs/counts/model.py",
        ROOT / "gibbs/counts/zero_inflated.py",
    }
    parts = ROOT / "gibbs/quantile/models/published.py"  # which has kernels of its own
    assert private_imports(parts)
    assert not {path.name: found for path in builders - {parts} if (found := private_imports(path))}
    folders = [ROOT / "gibbs" / name for name in ("quantile", "clusters", "counts")]
    presets = [path for folder in folders for path in folder.rglob("*.py")]
    assert {path for path in presets if makes_a_model(path)} == {
        ROOT / "gibbs/quantile/models/building.py",
        ROOT / "gibbs/clusters/fused/model.py",
        ROOT / "gibbs/counts/model.py",
    }


def test_kernels_know_nothing_of_tables_or_pictures():
    used = {package_of(name) for path in (ROOT / "kernels").rglob("*.py") for name in imports(path)}
    assert "numba" in used and not used & {"pandas", "matplotlib", "xarray", "gibbs.graph"}


@pytest.mark.parametrize("own", ["kernels.py", "kernels/__init__.py"])
def test_a_users_own_module_called_kernels_clashes_with_nothing(own, tmp_path):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("MINE = 1\n")
    script = (
        "import gibbs; gibbs.smooth([1, 2, 3], gibbs.Graph.chain(3), draws=9, warmup=9, thin=1); "
        "import kernels; assert kernels.MINE"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)


@pytest.mark.parametrize("module", PUBLIC)
def test_the_manual_lists_every_public_name(module):
    page = (ROOT / "docs/results.md").read_text("utf-8")
    row = next(line for line in page.splitlines() if line.startswith(f"| `{module}` |"))
    listed = set(row.split("|")[2].replace("`", " ").replace(",", " ").split())
    assert listed == set(__import__(module, fromlist=["__all__"]).__all__) - {"__version__"}


# Annotations, a module, and a function that the example of `kernel` shows.
SHOWN_ELSEWHERE = {"Indices", "Lanes", "Numbers", "Offsets", "Rows", "Streams", "quantile", "where"}
NAMES = {n: module for module in PUBLIC for n in import_module(module).__all__}


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
@pytest.mark.parametrize("name", sorted(NAMES.keys() - SHOWN_ELSEWHERE))
def test_every_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = getattr(import_module(NAMES[name]), name).__doc__
    known = {"np": np, "pd": pd, "__name__": "example"}
    example = doctest.DocTestParser().get_doctest(text, known, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert attempted and not failed
