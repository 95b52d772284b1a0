"""The library's one error and one warning, and the pieces that their messages share.

A message has a cause and a remedy. Where either names a setting, join `setting(...)` on with `+`.
Python then shows a keyword, and a command shows its flag:

>>> remedy = "Raise " + setting("max_draws") + ", or give " + setting("thin", "auto") + "."
>>> message = Message("The chains are too short.", remedy)
>>> print(message.remedy)
Raise max_draws, or give thin="auto".
>>> print(for_command(message, flags={"--max-draws", "--thin"}))
The chains are too short. Raise --max-draws, or give --thin auto.

An f-string or `str.join` makes plain text, which shows the keyword everywhere.
"""

import warnings
from collections.abc import Container, Iterable
from importlib import import_module
from types import ModuleType
from typing import NamedTuple, Self
from unicodedata import category


class _Piece(NamedTuple):
    """A command shows its own words, unless they name a `flag` that it does not have."""

    python: str
    command: str
    flag: str | None = None


class Text(str):
    """Words as Python shows them, which also know how a command shows them. `+` keeps both."""

    _pieces: tuple[_Piece, ...]

    def __add__(self, other: str) -> "Text":
        return _text(*_pieces_of(self), *_pieces_of(other))

    def __radd__(self, other: str) -> "Text":
        return _text(*_pieces_of(other), *_pieces_of(self))


def _text(*pieces: _Piece) -> Text:
    text = Text("".join(piece.python for piece in pieces))
    text._pieces = pieces
    return text


def _pieces_of(text: str) -> tuple[_Piece, ...]:
    return text._pieces if isinstance(text, Text) else (_Piece(text, text),)


def flag(name: str) -> str:
    """The flag that stands for a keyword."""
    return f"--{name.replace('_', '-')}"


def setting(name: str, value: object = None) -> Text:
    """A keyword, perhaps with a value. As a flag, True is `--name` and False is `--no-name`."""
    own_flag = flag(f"no_{name}" if value is False else name)
    if value is None:
        return _text(_Piece(name, own_flag, own_flag))
    python = f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"
    command = own_flag if isinstance(value, bool) else f"{own_flag} {value}"
    return _text(_Piece(python, command, own_flag))


def worded(*, python: str, command: str) -> Text:
    """For advice that differs by more than a keyword, such as to convert a column with pandas."""
    return _text(_Piece(python, command))


def joined(separator: str, texts: Iterable[str]) -> str:
    """As `separator.join(texts)`, but keeping the settings that they name."""
    whole = ""
    for position, text in enumerate(texts):
        whole = whole + separator + text if position else text
    return whole


def for_command(text: str, flags: Container[str]) -> str:
    """The text as a command with these flags shows it. A `Message` keeps its class and fields."""
    if isinstance(text, Message):
        return type(text)(for_command(text.cause, flags), for_command(text.remedy, flags))
    return "".join(
        piece.command if piece.flag is None or piece.flag in flags else piece.python
        for piece in _pieces_of(text)
    )


class Message(Text):
    """The text of an error or a warning, which keeps its `cause` and its `remedy` apart too."""

    cause: str
    remedy: str

    def __new__(cls, cause: str, remedy: str = "") -> Self:
        whole = cause + " " + remedy if remedy else cause
        message = super().__new__(cls, whole)
        message._pieces = _pieces_of(whole)
        message.cause = cause
        message.remedy = remedy
        return message


class _Explained(Exception):
    """It takes a cause and a remedy, or one `Message`, which it keeps as `message`."""

    def __init__(self, cause: str = "", remedy: str = "") -> None:
        if not isinstance(cause, str):
            cause = str(cause)
        self.message = cause if isinstance(cause, Message) else Message(cause, remedy)
        self.cause = self.message.cause
        self.remedy = self.message.remedy
        super().__init__(self.message)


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


class InputWarning(Message):
    """The input may not mean what it was taken to mean, so the result may be wrong.

    A check on input gives a list of remarks. Users see these as warnings, and the rest as notes.
    """


def notes_among(remarks: Iterable[str]) -> list[str]:
    return [remark for remark in dict.fromkeys(remarks) if not isinstance(remark, InputWarning)]


def warnings_among(remarks: Iterable[str]) -> list[str]:
    return [remark for remark in dict.fromkeys(remarks) if isinstance(remark, InputWarning)]


def issue_warnings(remarks: Iterable[str]) -> None:
    """Raise them as from the line that called the public function."""
    for message in warnings_among(remarks):
        warnings.warn(message, FitWarning, stacklevel=3)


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
