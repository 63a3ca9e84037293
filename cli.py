"""Runs crabdata from a checkout: ``python cli.py --help``."""

from crabdata.commands import program

if __name__ == "__main__":
    program()
