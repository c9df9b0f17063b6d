"""`python -m lfp_spice` is the same as `lfp-spice`."""

from lfp_spice.cli.main import main

main()
