"""A user's changes, made to a plan's moves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from gibbs.engine.blocks import Block, idle, prefixed
from gibbs.model.edits import Edit
from gibbs.model.plan.batch import ModelInLanes
from gibbs.model.plan.moves.base import Move
from gibbs.model.plan.moves.hyperparameters import HyperparameterMove
from gibbs.model.plan.moves.lone_terms import AlongRidge
from gibbs.model.plan.moves.scales import PriorBlock, ScaleWithoutLocalScales
from gibbs.model.plan.moves.single_sites import SiteMoves


@dataclass(frozen=True)
class Added:
    given: Block
    why = "You added it."

    @property
    def name(self) -> str:
        return self.given.name

    def block(self, batch: ModelInLanes) -> Block:
        return self.given


@dataclass(frozen=True)
class Replaced:
    """The `given` block takes over the `original`'s variables. None leaves them idle."""

    original: Move
    given: Block | None

    @property
    def _penalty(self) -> str | None:
        """A term's blocks are named after its penalty, as in "space: local scales"."""
        penalty, colon, _ = self.original.name.partition(": ")
        return penalty if colon and not isinstance(self.original, Added) else None

    @property
    def name(self) -> str:
        if self.given is None:
            return f"{self.original.name} (removed)"
        return f"{self._penalty}: {self.given.name}" if self._penalty else self.given.name

    @property
    def why(self) -> str:
        if self.given is None:
            return "You left it out."
        return f"You put it in the place of {self.original.name!r}."

    def block(self, batch: ModelInLanes) -> Block:
        old = self.original.block(batch)
        new = self.given or Block(self.name, idle, checked=False)
        if self.given and self._penalty in batch.penalties:
            (new,) = prefixed(f"{self._penalty}.", [new])
        owns = {**old.owns, **new.owns}
        return replace(old, name=self.name, update=new.update, owns=owns, checked=new.checked)


def with_edits(moves: Sequence[Move], edits: Sequence[Edit]) -> list[Move]:
    moves = list(moves)
    for target, block, replaces in edits:
        names = [move.name for move in moves]
        # Another edit may have ruled the target out. A block that was to follow it then comes last.
        place = names.index(target) if target in names else None
        if replaces and place is not None:
            moves[place] = Replaced(moves[place], block)
        elif not replaces and block is not None:
            moves.insert(len(moves) if place is None else _safe_place(moves, place), Added(block))
    return moves


def _safe_place(moves: Sequence[Move], after: int) -> int:
    """A user's block may read any variable, so none may be waiting to be drawn again."""
    last_redraw = {m.penalty: k for k, m in enumerate(moves) if isinstance(m, PriorBlock)}
    place = after
    for k, move in enumerate(moves):
        if k <= place:
            stale = [name for name in last_redraw if _integrates_out(move, name)]
            place = max([place, *(last_redraw[name] for name in stale)])
    return place + 1


def _integrates_out(move: Move, penalty: str) -> bool:
    """Whether it leaves that penalty's local scales out of date."""
    if isinstance(move, SiteMoves):
        return penalty in (move.term, f"{move.term}.sparsity")
    if isinstance(move, HyperparameterMove):
        return move.penalty == penalty and move.integrates_local_scales
    if isinstance(move, AlongRidge):
        return move.term == penalty and move.integrates_local_scales
    return move == ScaleWithoutLocalScales(penalty)
