"""A likelihood and its terms, and the list of blocks that samples them."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from gibbs.data.row_order import require_same_order
from gibbs.display.page import Report
from gibbs.engine.blocks import Block, Sampler, prefixed
from gibbs.engine.random import Random
from gibbs.errors import InputError, examples
from gibbs.model.identification import INTERCEPT, find_constraints, require_data_at_each_level
from gibbs.model.layout import Layout
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.priors.scales import Fixed, as_scale_prior
from gibbs.model.shrinkage import Shrinkage
from gibbs.model.sweep import Sweep
from gibbs.model.terms.base import Term
from gibbs.model.terms.linear import Linear

_RESERVED = {"predictor", "chain", "draw", "observation"}


class Edit(NamedTuple):
    """The `block` follows the one named `target`, or `replaces` it. None removes the target."""

    target: str | None
    block: Block | None
    replaces: bool


class Model:
    """A likelihood, whose predictor is an intercept plus the terms. `gibbs.sample` runs it.

    The data are taken as given: nothing is standardised, and all parts have one row for each
    observation, in one order. Where a field's level could be traded for the intercept or for
    another field's, the field is shown with mean zero. Printing the model says where.

    Args:
        likelihood: A `Likelihood`.
        intercept: True for a flat prior, False for none, or a normal prior's standard deviation.
        **terms: Each `Term`, under the name that its draws will have.

    Raises:
        InputError: If a term does not fit the likelihood, or the model is not identified.

    >>> from gibbs import Graph, model as gm
    >>> model = gm.Model(
    ...     gm.Poisson([4, 9, 2, 0], expected=[3, 4, 3, 2]),
    ...     space=gm.Field(Graph.chain(4), order=0, prior="normal"),
    ... )
    >>> model.variables
    ['space', 'intercept', 'space.scale']
    >>> [block.name for block in model.blocks]
    ['coefficients', 'space: global scale']
    """

    alone: tuple[str, ...] = ()

    def __init__(self, likelihood: Likelihood, /, *, intercept: Any = True, **terms: Term) -> None:
        if not (isinstance(likelihood, Likelihood) and hasattr(likelihood, "scales")):
            raise InputError(
                "A Model's first argument is a likelihood, such as Normal(y).",
                "If it is your own subclass of Likelihood, its __init__ must call "
                "super().__init__(y).",
            )
        self.likelihood, self.terms, count = likelihood, dict(terms), len(likelihood.y)
        for name, term in terms.items():
            _check_term(name, term, likelihood)
        if isinstance(intercept, Term):
            _check_term(INTERCEPT, intercept, likelihood)
            self.terms[INTERCEPT] = intercept
        elif intercept is not False:
            sd = None if intercept is True else intercept
            self.terms[INTERCEPT] = Linear({INTERCEPT: np.ones(count)}, scale=sd)
        if not self.terms:
            raise InputError("The model has neither a term nor an intercept.", "Give it one.")
        self.edits: list[Edit] = []
        # Copies with other scales share this, so that a grid of them is laid out once.
        self._last_layout: dict[str, Any] = {}
        # Chains have the same random numbers if they have the same seed, number and stream.
        self.stream: tuple[int, ...] = ()
        require_data_at_each_level(self.terms, likelihood)
        find_constraints(self.terms, likelihood.informative, None)

    @property
    def variables(self) -> list[str]:
        """What `gibbs.sample` keeps unless it is asked for more."""
        scales = [
            f"{name}{suffix}.scale"
            for name, term in self.terms.items()
            for suffix, penalty in term.penalties.items()
            if not isinstance(penalty.scale, Fixed)
        ]
        return [*self.terms, *scales, *self.likelihood.scales]

    @property
    def blocks(self) -> list[Block]:
        """The steps of one sweep, in order."""
        return self._sweep().blocks

    def add(self, block: Block, *, after: str | None = None) -> Self:
        """Add a block that sees the whole state, at the sweep's end or `after` the one named."""
        return self._edit(Edit(after, block, replaces=False))

    def replace(self, name: str, block: Block) -> Self:
        """Put your own block in the place of the one named. It takes over that one's variables.

        In a term's block, the term's variables go by their short names, such as `global_variance`.
        The engine drops its moves that assume the prior or the likelihood which you have replaced.
        """
        return self._edit(Edit(name, block, replaces=True))

    def remove(self, name: str) -> Self:
        """Leave a block out. What only it updates then stays at its starting value."""
        return self._edit(Edit(name, None, replaces=True))

    def draw_alone(self, *names: str) -> Self:
        """Draw each term named by itself, and the others together. The posterior stays the same.

        This suits a large term, such as an interaction, that would make a joint factor dense.
        """
        if unknown := [name for name in names if name not in self.terms]:
            raise InputError(f"No term is called {examples(unknown)}.", "Check the name.")
        self.alone = names
        return self

    def _edit(self, edit: Edit) -> Self:
        if not isinstance(edit.block, Block) and (edit.block is not None or not edit.replaces):
            raise InputError(f"Give a Block(name, update, owns), not {type(edit.block).__name__}.")
        names = [block.name for block in self.blocks] if edit.target or edit.replaces else []
        if edit.target not in (*names, None) or (edit.replaces and edit.target is None):
            raise InputError(
                f"There is no block {edit.target!r}.", f"Choose from {examples(names, 30)}."
            )
        trial = copy(self)
        trial.edits = [*self.edits, edit]
        trial._sampler()
        self.edits = trial.edits
        return self

    def with_scales(self, scales: Mapping[str, Any]) -> Self:
        """A copy with other priors, or fixed numbers, for the global scales of the terms named.

        Such copies can share lanes, as in `gibbs.sample([model.with_scales({"space": 0.1}), ...])`.
        """
        changed, left = copy(self), dict(scales)
        changed.terms = {name: copy(term) for name, term in self.terms.items()}
        for name, term in changed.terms.items():
            term.penalties = {
                suffix: replace(penalty, given_scale=as_scale_prior(left.pop(name + suffix)))
                if name + suffix in left
                else penalty
                for suffix, penalty in term.penalties.items()
            }
            term.check_scales()
        if left:
            raise InputError(f"No term with a scale is called {examples(left)}.", "Check the name.")
        return changed

    def differs_from(self, other: "Model") -> str | None:
        """What keeps the two from sharing lanes, if anything in their structure does."""
        if list(self.terms) != list(other.terms):
            return "the names of its terms"
        if (self.edits, self.alone) != (other.edits, other.alone):
            return "its blocks"
        unlike = (n for n, term in self.terms.items() if not term.same_matrices(other.terms[n]))
        return next((f"the ids or the operator of {name!r}" for name in unlike), None)

    def edited(self, blocks: list[Block], penalties: Sequence[Shrinkage]) -> list[Block]:
        """The engine's blocks, with the user's changes."""
        for target, block, replaces in self.edits:
            names = [one.name for one in blocks]
            if target not in names:  # the end; or a move that another edit has ruled out
                blocks = blocks if replaces or block is None else [*blocks, block]
                continue
            old = blocks[place := names.index(target)]
            new = block or Block(f"{old.name} (removed)", lambda state: None, checked=False)
            if replaces:
                for penalty in penalties:
                    if block and old.name.startswith(penalty.label):
                        new = prefixed(penalty.prefix, [block], penalty.label)[0]
                new = replace(
                    old,
                    name=new.name,
                    update=new.update,
                    owns={**old.owns, **new.owns},
                    checked=new.checked,
                )
            blocks = [*blocks[: place + (not replaces)], new, *blocks[place + 1 :]]
        return blocks

    def layout(self, informative: np.ndarray, plan: Mapping[str, Any] | None = None) -> Layout:
        own_order = any(edit.block is not None and edit.block.checked for edit in self.edits)
        gaussian = self.likelihood.is_gaussian
        matrices = [(name, id(t.design), list(t.penalties)) for name, t in self.terms.items()]
        tiles = gaussian and self.likelihood.allows_tiles
        key = matrices, self.alone, own_order, gaussian, tiles, informative.tobytes(), plan
        if self._last_layout.get("key") != key:
            made = Layout(
                self.terms,
                informative,
                gaussian=gaussian,
                own_order=own_order,
                tiles=tiles,
                alone=self.alone,
                plan=plan,
            )
            self._last_layout.update(key=key, layout=made)
        return self._last_layout["layout"]

    def _sweep(self) -> Sweep:
        known, layout = ~np.isnan(self.likelihood.y), self.layout(self.likelihood.informative)
        return Sweep([self], layout, known, Random(0, [(0,)]), "builtin")

    def _sampler(self) -> Sampler:
        return Sampler(self.blocks, Random(0, [(0,)]))

    def _repr_html_(self) -> str:
        sampler, page = self._sampler(), Report("Model")
        parts = {"Likelihood": self.likelihood, **self.terms}
        rows = [(name, repr(part)[1:-1]) for name, part in parts.items()]
        constraints = self.layout(self.likelihood.informative).constraints.words
        rows += [("Constraints", "; ".join(constraints))] * bool(constraints)
        rows += [("Variables kept", ", ".join(self.variables))]
        rows += [(f"Block {k}", block.name) for k, block in enumerate(sampler.blocks, 1)]
        page.table(pd.DataFrame(rows, columns=["Part", "What it is"]))
        return page.fragment()

    def __repr__(self) -> str:
        sampler = self._sampler()
        further = [
            n for n in sampler.state.names() if n not in self.variables and not _is_internal(n)
        ]
        lines = ["Model", f"  Likelihood: {repr(self.likelihood)[1:-1]}", "  Terms:"]
        lines += [f"    {name}: {repr(term)[1:-1]}" for name, term in self.terms.items()]
        constraints = self.layout(self.likelihood.informative).constraints.words
        lines += [f"  Constraints: {'; '.join(constraints)}"] * bool(constraints)
        lines += [f"  Variables kept: {', '.join(self.variables)}"]
        lines += [f"  Variables that can be kept too: {', '.join(further)}", "  Blocks:"]
        return "\n".join(lines + [f"    {k}. {b.name}" for k, b in enumerate(sampler.blocks, 1)])


def _is_internal(name: str) -> bool:
    own = name.rpartition(".")[2]
    engines = (
        "theta",
        "skipped",
        "dispersion",
        "floor_share",
        "global_variance",
        "local_precision",
        "penalty",
        "mix",
    )
    return (
        own in engines
        or own.startswith(("data_", "leap_", "mix_"))
        or own.endswith("_step")
        or name == "contrast"
        or name.endswith(".noise_scale")
    )


def _check_term(name: str, term: Any, likelihood: Likelihood) -> None:
    if not isinstance(term, Term):
        raise InputError(
            f"The term {name!r} must be a Field, Independent, Linear or other Term, not "
            f"{type(term).__name__}."
        )
    if name in _RESERVED or name in likelihood.scales or not name.isidentifier():
        raise InputError(f"A term cannot be called {name!r}.", "Give it another plain name.")
    if (rows := term.design.shape[0]) != len(likelihood.y):
        raise InputError(
            f"The term {name!r} has {rows:,} rows, but the likelihood has {len(likelihood.y):,} "
            "observations.",
            "Give it an id or a row for each observation, in their order.",
        )
    require_same_order(
        getattr(likelihood, "response_index", None), term.index, f"The term {name!r}"
    )
