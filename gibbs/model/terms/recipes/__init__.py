"""How each kind of term makes its design for new rows, and carries its values on to new levels."""
