"""Monte Carlo sweeps over a pack's spread."""
