"""Routes through a deployment, and why a cell has none."""
