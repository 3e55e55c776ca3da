"""Wires the stages together. Sionna starts only when a stage needs it."""

from irs_sionna_plugin.pipeline.jobs import build_graph, run_plan

__all__ = ["build_graph", "run_plan"]
