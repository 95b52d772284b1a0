"""The library's one error and one warning, and the pieces that their messages share."""

import warnings
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType
from typing import Self
from unicodedata import category


class Message(str):
    """The text of a warning or a note, which keeps its `cause` and its `remedy` apart too."""

    cause: str
    remedy: str

    def __new__(cls, cause: str, remedy: str = "") -> Self:
        message = super().__new__(cls, f"{cause} {remedy}" if remedy else cause)
        message.cause, message.remedy = cause, remedy
        return message


class _Explained(Exception):
    def __init__(self, cause: str = "", remedy: str = "") -> None:
        message = cause if isinstance(cause, Message) else Message(str(cause), remedy)
        super().__init__(message)
        self.cause, self.remedy = message.cause, message.remedy


class InputError(_Explained, ValueError):
    """Data, a graph or a setting that cannot be used. Its text is its `cause` and its `remedy`.

    >>> import gibbs
    >>> try:
    ...     gibbs.smooth([np.nan], gibbs.Graph.chain(1))
    ... except gibbs.InputError as error:
    ...     print(error.remedy)
    Give some.
    """


class FitWarning(_Explained, UserWarning):
    """A fit was made, but something about it needs attention. It too has a `cause` and a `remedy`.

    >>> import warnings, gibbs
    >>> with warnings.catch_warnings(action="ignore", category=gibbs.FitWarning):
    ...     fit = gibbs.smooth([1, 2, 3], gibbs.Graph.chain(3), draws=2)
    >>> fit.warnings[0][:24]
    'The chains are too short'
    """


class Doubt(Message):
    """A remark that the input may not mean what it was taken to mean, so the result may be wrong.

    Checks give their remarks as text. Users see a `Doubt` as a warning, and the rest as notes.
    """


def notes_among(remarks: Iterable[str]) -> list[str]:
    return [remark for remark in dict.fromkeys(remarks) if not isinstance(remark, Doubt)]


def doubts_among(remarks: Iterable[str]) -> list[str]:
    return [str(remark) for remark in dict.fromkeys(remarks) if isinstance(remark, Doubt)]


def warn_of_doubts(remarks: Iterable[str]) -> None:
    """Raise them as from the line that called the public function."""
    for doubt in doubts_among(remarks):
        warnings.warn(doubt, FitWarning, stacklevel=3)


def examples(items: Iterable[object], limit: int = 5) -> str:
    """The first few items, quoted, and how many more there are."""
    texts = [repr(str(item)) for item in items]
    shown = ", ".join(texts[:limit])
    return shown if len(texts) <= limit else f"{shown} and {len(texts) - limit:,} more"


def printable(text: str) -> str:
    """A file's own control characters must not reach a terminal or a log."""
    return "".join(c if c == "\n" or category(c) != "Cc" else ascii(c)[1:-1] for c in text)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which is not installed.",
            f"Run: pip install {module.partition('.')[0]} (or, in the graph-gibbs folder, pip "
            f'install ".[{extra}]")',
        ) from error
