"""Sionna scenes: their meshes, materials, radios and panels."""
