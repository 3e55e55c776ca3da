"""Partition the floor into cells, and describe them for the ray tracer."""
