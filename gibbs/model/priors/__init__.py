"""Priors for local scales, one to a file, and for global scales."""

import runpy
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from gibbs.errors import InputError
from gibbs.model.part import private_copy
from gibbs.model.priors.base import Prior
from gibbs.model.priors.horseshoe import HorseshoePrior
from gibbs.model.priors.laplace import LaplacePrior
from gibbs.model.priors.normal import NormalPrior

PRIORS = {prior.name: prior for prior in (HorseshoePrior(), LaplacePrior(), NormalPrior())}


def find_prior(prior: Any, known: Mapping[str, Prior] = PRIORS) -> Prior:
    """From a prior, its class, its name, or `module:Name`."""
    if isinstance(prior, str) and ":" in prior:
        prior = _imported(prior)
    if isinstance(prior, type) and issubclass(prior, Prior):
        try:
            prior = prior()
        except TypeError as error:
            raise InputError(
                f"The prior {prior.__name__} needs arguments ({error}).", "Make one, and give that."
            ) from error
    if isinstance(prior, Prior):
        return private_copy(prior)
    if not isinstance(prior, str) or prior not in known:
        raise InputError(
            f"There is no prior {prior!r}.",
            f"Choose one of: {', '.join(known)}; or give your own subclass of gibbs.model.Prior, "
            "by name as module:Name.",
        )
    return known[prior]


def _imported(reference: str) -> Any:
    """The module may be installed, in the working folder, or the path of a Python file."""
    module, _, name = reference.rpartition(":")
    sys.path.append(folder := str(Path.cwd()))
    try:
        names = runpy.run_path(module) if module.endswith(".py") else vars(import_module(module))
    except (ImportError, OSError, SyntaxError, ValueError) as error:
        raise InputError(
            f"Cannot load the prior {reference!r}: {error}.",
            "Give module:Name, where the module is installed or is a file in this folder.",
        ) from error
    finally:
        sys.path.reverse()
        sys.path.remove(folder)
        sys.path.reverse()
    if name not in names:
        raise InputError(
            f"{module} has no prior called {name!r}.", "Check the name after the colon."
        )
    return names[name]
