"""Pictures of the panels in the 3D scene."""
