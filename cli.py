"""Runs crabdata from a checkout: ``python cli.py --help``."""

from crabdata.commands import main

if __name__ == "__main__":
    main()
