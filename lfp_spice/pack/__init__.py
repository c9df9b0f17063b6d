"""Packs of unequal cells as immutable data, and their TOML files."""
