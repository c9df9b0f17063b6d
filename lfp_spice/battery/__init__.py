"""Cells and packs as immutable data, and their TOML files."""
