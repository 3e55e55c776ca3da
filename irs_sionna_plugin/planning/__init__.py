"""One plan from one graph."""
