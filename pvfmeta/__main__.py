"""Runs the command line for ``python -m pvfmeta``."""

from pvfmeta.cli import main

if __name__ == "__main__":
    main(prog_name="pvfmeta")
