"""Cycler data, and how well a cell reproduces it."""
