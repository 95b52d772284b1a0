"""Eurostat's bulk files, which pack the dimensions into one column and flag the values."""

import re

from gibbs.io.formats.layout import Row
from gibbs.io.formats.request import Request

_FLAGGED = re.compile(r"(:|[-+\d.eE]+) ?(?<=[ :])[a-z@C]*")


def is_packed(start: str) -> bool:
    """The first heading is like freq,unit,geo\\TIME_PERIOD."""
    return bool(re.match(r"\w+(,\w+)*\\\w+\t", start))


def unpack(rows: list[Row], request: Request) -> list[Row]:
    """Each dimension gets a column of its own, beside the packed one."""

    def value(cell: str) -> str:
        flagged = _FLAGGED.fullmatch(cell)
        return flagged[1].replace(":", "") if flagged else cell

    request.notes.append(
        f"{request.path} has Eurostat's layout: ':' was taken as missing, and the flags after "
        "numbers were ignored."
    )
    return [
        Row(line, [packed, *packed.partition("\\")[0].split(","), *map(value, values)])
        for line, (packed, *values) in rows
    ]
