"""Impedance spectra: reading them, fitting a cell to them, and holding a cell against them."""
