"""A model as JSON and arrays: to recognise it in a checkpoint, and to rebuild it from a file.

Rebuilding runs no code from the file, and imports nothing. One of our parts is found by the name
that it is stored as. A user's is found only if its class is already loaded, and a function or a
block never is.
"""

import hashlib
import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.engine.blocks import Block
from gibbs.legacy import records as first_version
from gibbs.model.edits import Edit
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.model import Model
from gibbs.model.part import BUILT_IN, Part, stored_name
from gibbs.model.priors.parameter import ParameterPrior
from gibbs.model.terms.base import Term
from gibbs.model.terms.penalty import Penalty
from gibbs.model.terms.recipes.covariates import OwnDesign
from gibbs.sampling import fingerprints


class ModelRecord:
    """Each node of the `tree` is a plain value, or [kind, content]. Arrays go by their place.

    What cannot be stored, such as a function, leaves its name and a fingerprint of its numbers. A
    tree from a file of 1007ae0 has no fingerprints, and is not `complete`.
    """

    def __init__(self, tree: Any, arrays: Sequence[np.ndarray], *, complete: bool = True) -> None:
        self.tree, self.arrays, self.complete = tree, list(arrays), complete
        self.lacking: list[str] = []  # what could not be rebuilt

    @classmethod
    def of(cls, thing: Model | Part) -> Self:
        record = cls(None, [])
        record.tree = record._write(_parts_of(thing) if isinstance(thing, Model) else thing)
        return record

    @classmethod
    def of_version_1(cls, tree: Any, arrays: Sequence[np.ndarray]) -> Self:
        return cls(first_version.upgraded(tree), arrays, complete=False)

    def digest(self) -> str:
        digest = hashlib.sha256(json.dumps(self.tree).encode())
        for array in self.arrays:
            digest.update(array.astype("<f8").tobytes())
        return digest.hexdigest()

    def former_digest(self) -> str:
        """As 1007ae0 worked it out."""
        return first_version.digest(self.tree, self.arrays)

    def describes(self, model: Model) -> bool:
        other = ModelRecord.of(model)
        if self.complete:
            return other.digest() == self.digest()
        return other.former_digest() == self.former_digest()

    def rebuild(self) -> Model:
        """Its terms are always whole. If anything is `lacking`, it cannot be sampled."""
        self.lacking = []
        parts = self._read(self.tree)
        model = Model.from_parts(parts["likelihood"], parts["terms"])
        model.stream, model.alone = parts["stream"], parts.get("alone", ())
        model.edits = [Edit(target, None, replaces) for target, _, replaces in parts["edits"]]
        return model

    def _write(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.ndarray | pd.Series) and np.asarray(value).dtype.kind in "biuf":
            self.arrays.append(np.asarray(value))
            return ["array", [len(self.arrays) - 1, value.shape, self.arrays[-1].dtype.kind]]
        if isinstance(value, sparse.csr_array):
            return ["sparse", self._write([value.data, value.indices, value.indptr, value.shape])]
        if isinstance(value, list | tuple):
            return ["list" if isinstance(value, list) else "tuple", list(map(self._write, value))]
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return ["dict", {key: self._write(item) for key, item in value.items()}]
        if isinstance(value, Term):
            return ["term", self._write(_fields_of_term(value))]
        if isinstance(value, Penalty):
            return ["penalty", self._write(_fields_of_penalty(value))]
        if isinstance(value, Part):
            return self._write_part(value)
        name = getattr(value, "__name__", type(value).__name__)
        return [
            "other",
            [name, fingerprints.of_value(value.update if isinstance(value, Block) else value)],
        ]

    def _write_part(self, part: Part) -> Any:
        name = stored_name(part)
        if name is None:
            kind = type(part)
            fields = self._write(vars(part))
            return [
                "own part",
                [kind.__module__, kind.__qualname__, fields, fingerprints.of_class(kind)],
            ]
        fields = self._write({field: getattr(part, field) for field in part.stored_fields})
        if isinstance(part, ParameterPrior) and getattr(part, "function", None) is not None:
            fields[1]["function"][1][1] = fingerprints.of_density(part)
        return ["part", [name, fields]]

    def _read(self, node: Any) -> Any:
        if not isinstance(node, list):
            return node
        match node:
            case "array", (place, shape, kind):
                dtype = {"b": bool, "f": float}.get(kind, int)
                return self.arrays[place].astype(dtype).reshape(shape)
            case "sparse", content:
                *arrays, shape = self._read(content)
                return sparse.csr_array(tuple(arrays), shape)
            case "list", items:
                return list(map(self._read, items))
            case "tuple", items:
                return tuple(map(self._read, items))
            case "dict", items:
                return {key: self._read(item) for key, item in items.items()}
            case "term", content:
                return _term_from(self._read(content))
            case "penalty", content:
                return Penalty(**self._read(content))
            case "part", (name, content):
                return self._part(BUILT_IN.get(name), name, self._read(content))
            case "own part", (module, name, content, _):
                kind = vars(sys.modules[module]).get(name) if module in sys.modules else None
                return self._part(kind, name, self._read(content))
        self.lacking.append(node[1][0])
        return None

    def _part(self, kind: Any, name: str, fields: dict[str, Any]) -> Part:
        if not (isinstance(kind, type) and issubclass(kind, Part)):
            self.lacking.append(name)
            kind = Likelihood if "parameter_priors" in fields else Part
        part = object.__new__(kind)
        vars(part).update(fields)
        return part


def _fields_of_penalty(penalty: Penalty) -> dict[str, Any]:
    names = ["operator", "rank", "prior", "given_scale", "relative"]
    if penalty.varying is not None:
        names.append("varying")
    return {name: getattr(penalty, name) for name in names}


def _parts_of(model: Model) -> dict[str, Any]:
    parts = {"likelihood": model.likelihood, "terms": model.terms, "stream": model.stream}
    if model.alone:
        parts["alone"] = model.alone
    parts["edits"] = [
        [target, block and [block.name, block], replaces] for target, block, replaces in model.edits
    ]
    return parts


def _fields_of_term(term: Term) -> dict[str, Any]:
    fields = {"design": term.design_of_values, "labels": term.labels, "penalties": term.penalties}
    optional = {
        "parameter": term.parameter,
        "by": term.by,
        "basis": term.basis,
        "constraints": term.constraints and term.constraints.matrix,
        "about_constraints": term.about_constraints,
        "recipe": term.recipe if term.design_for is None else OwnDesign(),
    }
    return fields | {name: value for name, value in optional.items() if value is not None}


def _term_from(fields: Mapping[str, Any]) -> Term:
    names = "labels", "parameter", "constraints", "basis"
    arguments: dict[str, Any] = {name: fields.get(name) for name in names}
    term = Term(fields["design"], **arguments)
    for name in ("penalties", "by", "about_constraints", "recipe"):
        setattr(term, name, fields.get(name))
    return term
