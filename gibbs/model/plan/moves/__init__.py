"""The moves that a plan can hold. Each is a class that says what it does and builds its block."""
