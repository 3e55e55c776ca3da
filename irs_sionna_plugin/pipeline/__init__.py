"""Wires the stages together. Sionna starts only when a stage needs it."""
