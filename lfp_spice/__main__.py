"""The `lfp-spice` program, which `python -m lfp_spice` runs too."""

import sys

_INTERRUPTED = 130


def main() -> None:
    try:
        from lfp_spice.cli.main import main as run  # slow enough for a Ctrl-C to land in it

        run()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)


if __name__ == "__main__":
    main()
