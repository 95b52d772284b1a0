"""Estimates as JSON and flat arrays, so that they are kept without pickles.

Numbers, text, arrays and tables are kept, and so are lists, tuples, dicts, named tuples and
dataclasses of those. Reading imports nothing and runs none of a class's own code.
"""

import dataclasses
from collections import defaultdict, namedtuple
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

_NUMERIC_KINDS = "biufcmM"


class CannotKeep(Exception):
    """Its text is the name of the class at fault."""


class Packer:
    """Arrays of one type go end to end, since a file of many small ones is slow."""

    def __init__(self) -> None:
        self._pieces: dict[str, list[np.ndarray]] = defaultdict(list)
        self._lengths: dict[str, int] = defaultdict(int)

    def arrays(self) -> dict[str, np.ndarray]:
        return {kind: np.concatenate(pieces) for kind, pieces in self._pieces.items()}

    def pack(self, value: Any) -> Any:
        """JSON, in which every dict has one key that says what it stands for."""
        if isinstance(value, np.generic) and value.dtype.kind in _NUMERIC_KINDS:
            return {"scalar": self._array(np.asarray(value))}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if type(value) is np.ndarray:
            return {"array": self._array(value)}
        if isinstance(value, list):
            return [self.pack(item) for item in value]
        if isinstance(value, pd.DataFrame):
            columns = [self._values(column) for _, column in value.items()]
            return {"table": [self._index(value.index), self._index(value.columns), columns]}
        if isinstance(value, pd.Series):
            return {
                "series": [self._values(value), self._index(value.index), self.pack(value.name)]
            }
        if (fields := _fields_of(value)) is not None:
            kind = type(value)
            own = {name: self.pack(field) for name, field in fields.items()}
            return {"record": [kind.__module__, kind.__qualname__, isinstance(value, tuple), own]}
        if isinstance(value, dict):
            return {"dict": [[self.pack(key), self.pack(item)] for key, item in value.items()]}
        if type(value) in (tuple, set, frozenset):
            return {type(value).__name__: self.pack(list(value))}
        raise CannotKeep(type(value).__name__)

    def _array(self, array: np.ndarray) -> list[Any]:
        if array.dtype.kind not in _NUMERIC_KINDS:
            if array.dtype.kind not in "OU":
                raise CannotKeep(f"array of {array.dtype}")
            return [array.dtype.str, array.shape, self.pack(array.ravel().tolist())]
        kind, start = array.dtype.name, self._lengths[array.dtype.name]
        self._pieces[kind].append(array.flatten())
        self._lengths[kind] += array.size
        return [kind, array.shape, start]

    def _values(self, column: pd.Series | pd.Index) -> list[Any]:
        """With the name of any type of pandas' own."""
        if isinstance(column.dtype, np.dtype):
            return [None, self._array(column.to_numpy())]
        if isinstance(column.dtype, pd.CategoricalDtype):
            raise CannotKeep("categorical column")
        return [str(column.dtype), self._array(column.to_numpy(object, na_value=None))]

    def _index(self, index: pd.Index) -> list[Any]:
        levels = [self._values(index.get_level_values(k)) for k in range(index.nlevels)]
        return [levels, self.pack(list(index.names))]


def _fields_of(value: Any) -> dict[str, Any] | None:
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value, strict=True))
    if isinstance(value, SimpleNamespace):
        return vars(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        declared = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return declared | getattr(value, "__dict__", {})
    return None


class Unpacker:
    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays = arrays
        self._classes: dict[tuple[str, str], type | None] = {}

    def unpack(self, packed: Any) -> Any:
        if isinstance(packed, list):
            return [self.unpack(item) for item in packed]
        if not isinstance(packed, dict):
            return packed
        ((kind, content),) = packed.items()
        if kind in ("array", "scalar"):
            array = self._array(*content)
            return array if kind == "array" else array[()]
        if kind == "table":
            index, labels, columns = content
            values = dict(enumerate(self._values(*column) for column in columns))
            table = pd.DataFrame(values, index=self._index(*index))
            return table.set_axis(self._index(*labels), axis=1)
        if kind == "series":
            values, index, name = content
            return pd.Series(self._values(*values), self._index(*index), name=self.unpack(name))
        if kind == "record":
            return self._record(*content)
        container: Any = {"dict": dict, "tuple": tuple, "set": set, "frozenset": frozenset}[kind]
        return container(self.unpack(content))

    def _array(self, kind: str, shape: list[int], place: Any) -> np.ndarray:
        if isinstance(place, list):
            return np.fromiter(self.unpack(place), object).astype(kind).reshape(shape)
        size = int(np.prod(shape))
        return self._arrays[kind][place : place + size].reshape(shape).copy()

    def _values(self, kind: str | None, array: list[Any]) -> Any:
        values = self._array(*array)
        return values if kind is None else pd.array(values, dtype=kind)

    def _index(self, levels: list[Any], names: list[Any]) -> pd.Index:
        values, names = [self._values(*level) for level in levels], self.unpack(names)
        if len(values) > 1:
            return pd.MultiIndex.from_arrays(values, names=names)
        return pd.Index(values[0], name=names[0])

    def _record(self, module: str, name: str, is_tuple: bool, packed: dict[str, Any]) -> Any:
        """Of the class of that name, if one is loaded. Otherwise it has only the fields."""
        fields = {field: self.unpack(value) for field, value in packed.items()}
        if (module, name) not in self._classes:
            self._classes[module, name] = _loaded_class(module, name, is_tuple, list(fields))
        kind: Any = self._classes[module, name]
        if is_tuple:
            kind = kind or namedtuple("Estimate", list(fields), rename=True)
            return tuple.__new__(kind, fields.values())
        if kind is None:
            return SimpleNamespace(**fields)
        record = object.__new__(kind)
        for field, value in fields.items():
            object.__setattr__(record, field, value)
        return record


def _loaded_class(module: str, name: str, is_tuple: bool, fields: list[str]) -> type | None:
    """The latest defined. A study's file has one name when it is run, and another when imported."""

    def has_the_fields(kind: Any) -> bool:
        if is_tuple:
            return list(getattr(kind, "_fields", ())) == fields
        if not dataclasses.is_dataclass(kind):
            return False
        return {field.name for field in dataclasses.fields(kind)} <= set(fields)

    named = [
        kind for kind in _descendants(tuple if is_tuple else object) if kind.__qualname__ == name
    ]
    suitable = [kind for kind in named if has_the_fields(kind)]
    same_module = [kind for kind in suitable if kind.__module__ == module]
    return (same_module or suitable)[-1] if suitable else None


def _descendants(root: type) -> Iterator[type]:
    found, seen = [root], set()
    for parent in found:
        children: list[type] = type.__subclasses__(parent)
        for child in children:
            if id(child) not in seen:
                seen.add(id(child))
                found.append(child)
                yield child
