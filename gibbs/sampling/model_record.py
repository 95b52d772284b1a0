"""A model as JSON and arrays: to recognise it in a checkpoint, and to rebuild it from a file.

Rebuilding runs no code from the file, and imports nothing. A part is found again only if its class
is already loaded, and a function or a block never is.
"""

import hashlib
import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.model.lanes import Part
from gibbs.model.model import Edit, Model
from gibbs.model.terms.base import Penalty, Term


class ModelRecord:
    """Each node of the `tree` is a plain value, or [kind, content]. Arrays go by their place."""

    def __init__(self, tree: Any, arrays: Sequence[np.ndarray]) -> None:
        self.tree, self.arrays = tree, list(arrays)
        self.lacking: list[str] = []  # what could not be rebuilt

    @classmethod
    def of(cls, model: Model) -> "ModelRecord":
        record = cls(None, [])
        edits = [[e.target, e.block and [e.block.name, e.block], e.replaces] for e in model.edits]
        parts = {"likelihood": model.likelihood, "terms": model.terms, "stream": model.stream}
        parts |= {"alone": model.alone} if model.alone else {}
        record.tree = record._write({**parts, "edits": edits})
        return record

    def digest(self) -> str:
        digest = hashlib.sha256(json.dumps(self.tree).encode())
        for array in self.arrays:
            digest.update(array.astype("<f8").tobytes())
        return digest.hexdigest()

    def rebuild(self) -> Model:
        """Its terms are always whole. If anything is `lacking`, it cannot be sampled."""
        self.lacking, model = [], Model.__new__(Model)
        vars(model).update(self._read(self.tree), _last_layout={})
        model.edits = [Edit(target, None, replaces) for target, _, replaces in model.edits]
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
            return ["term", self._write([value.design, value.labels, value.penalties])]
        if isinstance(value, Penalty):
            return ["penalty", self._write(vars(value))]
        if isinstance(value, Part):
            kind = type(value)
            return ["part", [kind.__module__, kind.__qualname__, self._write(vars(value))]]
        return ["other", getattr(value, "__name__", type(value).__name__)]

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
                design, labels, penalties = self._read(content)
                term = Term(design, labels=labels)
                term.penalties = penalties
                return term
            case "penalty", content:
                return Penalty(**self._read(content))
            case "part", (module, name, content):
                kind = vars(sys.modules[module]).get(name) if module in sys.modules else None
                if not (isinstance(kind, type) and issubclass(kind, Part)):
                    self.lacking.append(name)
                    kind = Part
                part = object.__new__(kind)
                vars(part).update(self._read(content))
                return part
        self.lacking.append(node[1])
        return None
