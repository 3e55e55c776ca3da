"""Settings, the line-of-sight graph, the link budget, plans, and their files."""
