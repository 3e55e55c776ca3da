"""Optimisers: from a line-of-sight graph to a plan."""
