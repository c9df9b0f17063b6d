"""Comparing the reference solver with ngspice or another simulator."""
