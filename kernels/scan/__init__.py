"""The searches of the scan statistics."""
