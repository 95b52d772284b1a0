"""A model in words: its parts, its variables and its plan."""

from typing import TYPE_CHECKING

import pandas as pd

from gibbs.display.page import Report
from gibbs.engine.random import Random
from gibbs.model.plan.planner import Plan
from gibbs.model.plan.sweep import Sweep

if TYPE_CHECKING:
    from gibbs.model.model import Model


def as_text(model: "Model") -> str:
    plan = model.plan
    lines = ["Model", f"  Likelihood: {_bare(model.likelihood)}", "  Terms:"]
    lines += [f"    {name}: {_bare(term)}" for name, term in model.terms.items()]
    lines += [f"  {heading}: {text}" for heading, text in _facts(model, plan).items()]
    lines += ["  Blocks:", *(f"    {line}" for line in str(plan).splitlines())]
    return "\n".join(lines)


def as_html(model: "Model") -> str:
    plan = model.plan
    rows = [("Likelihood", _bare(model.likelihood))]
    rows += [(name, _bare(term)) for name, term in model.terms.items()]
    rows += _facts(model, plan).items()
    rows += [(f"Block {k}", move.name) for k, move in enumerate(plan.moves, 1)]
    page = Report("Model")
    page.table(pd.DataFrame(rows, columns=["Part", "What it is"]))
    return page.fragment()


def _facts(model: "Model", plan: Plan) -> dict[str, str]:
    priors = model.likelihood.parameter_priors
    links = [f"{name}, through the {priors[name].link_name} link" for name in model.varying]
    constraints = [words for one in plan.layouts.values() for words in one.constraints.words]
    for name, term in model.terms.items():
        if term.about_constraints:
            constraints.append(f"{name} {term.about_constraints}")
        elif term.constraints:
            constraints.append(f"{name} obeys {len(term.constraints):,} of your own")
    readable = Sweep(plan, [model], Random(0, [(0,)]), "builtin").users_variables()
    facts = {
        "Second predictors": "; ".join(links),
        "Constraints": "; ".join(constraints),
        "Variables kept": ", ".join(model.variables),
        "Variables that can be kept too": ", ".join(
            n for n in readable if n not in model.variables
        ),
    }
    return {heading: text for heading, text in facts.items() if text}


def _bare(part: object) -> str:
    return repr(part).removeprefix("<").removesuffix(">")
