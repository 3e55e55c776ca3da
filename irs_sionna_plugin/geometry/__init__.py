"""Importers, the walkable area, cells and candidate sites."""
