"""From a scene to its line-of-sight graph."""
