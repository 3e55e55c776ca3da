"""The element sum, phases and validation."""
