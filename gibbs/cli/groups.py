"""Flags that travel together are one dataclass, and a command takes that as one parameter."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import is_dataclass
from functools import wraps
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of the command's dataclass parameters as a parameter of its own.

    A field is declared as Typer's parameters are, or is itself such a dataclass.

    >>> @dataclass
    ... class Size:
    ...     rows: Annotated[int, typer.Option(help="Rows.")] = 1
    ...     columns: Annotated[int, typer.Option(help="Columns.")] = 1
    >>> @with_groups
    ... def lattice(size: Size) -> None:
    ...     print(size.rows * size.columns)
    >>> lattice(rows=2, columns=3)
    6
    """

    @wraps(command)
    def flat_command(**flags: Any) -> None:
        _call(command, flags)

    parameters = list(_flat_parameters(command))
    flat_command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat_command.__annotations__ = {one.name: one.annotation for one in parameters}
    return flat_command


def _flat_parameters(taker: Any) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(taker).parameters.values():
        if is_dataclass(parameter.annotation):
            yield from _flat_parameters(parameter.annotation)
        else:
            yield parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)


def _call(taker: Any, flags: Mapping[str, Any]) -> Any:
    """Call a command, or make a group, from those of the flags that are its own."""
    arguments = {}
    for name, parameter in inspect.signature(taker).parameters.items():
        if is_dataclass(parameter.annotation):
            arguments[name] = _call(parameter.annotation, flags)
        else:
            arguments[name] = flags[name]
    return taker(**arguments)


def given_flags(group: Any) -> dict[str, Any]:
    """The flags of a group that the user gave, where the default is None or an unset switch."""
    flags = vars(group).items()
    return {name: value for name, value in flags if value is not None and value is not False}
