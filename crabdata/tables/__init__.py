"""Reading any saved table, the schemas, and the record ledger."""

from crabdata.tables.declaration import FILE, LINE, Column, Rule, Table, plain_name
from crabdata.tables.io.options import ReadOptions, TableFile
from crabdata.tables.io.reader import read_table, read_tables
from crabdata.tables.io.writer import csv_text
from crabdata.tables.ledger import Ledger
from crabdata.tables.validation import validate

__all__ = [
    "FILE",
    "LINE",
    "Column",
    "Ledger",
    "ReadOptions",
    "Rule",
    "Table",
    "TableFile",
    "csv_text",
    "plain_name",
    "read_table",
    "read_tables",
    "validate",
]
