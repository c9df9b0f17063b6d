"""What is built on runs: checks, sweeps and exports."""
