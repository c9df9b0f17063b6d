"""Cells as immutable data, and their TOML files."""
