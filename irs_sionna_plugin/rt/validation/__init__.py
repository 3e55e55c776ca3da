"""Checks a plan element by element. Nothing here uses the planner's closed forms."""
