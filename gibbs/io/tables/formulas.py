"""Text that a spreadsheet would run as a formula. In a CSV file, an apostrophe guards it."""

import re
from typing import Any

# Signs and digits alone, as in the grid id -3_4, can call nothing, and are left as they are.
_FORMULA = re.compile(r"'*(?:[=@\t\r]|[-+](?![-+\d\s_.,:/]*$))")


def guard(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard(cells: list[str]) -> list[str]:
    if "'" not in "".join(cells):
        return cells
    return [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in cells]
