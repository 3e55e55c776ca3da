"""Encodings, tables, JSON and atomic writes: how files are read and written, whatever they hold."""
