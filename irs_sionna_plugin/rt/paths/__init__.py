"""The one source of paths and their gains."""
