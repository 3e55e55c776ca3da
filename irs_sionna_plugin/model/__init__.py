"""Settings, hardware, the graph, plans, results, and their files."""
