"""Reading any saved table, the schemas, and the record ledger."""

from crabdata.tables.ledger import Ledger
from crabdata.tables.options import ReadOptions, TableFile
from crabdata.tables.reader import read_table, read_tables
from crabdata.tables.schema import FILE, LINE, Column, Rule, Table, declared_tables, plain_name
from crabdata.tables.validation import validate
from crabdata.tables.writer import csv_text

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
    "declared_tables",
    "plain_name",
    "read_table",
    "read_tables",
    "validate",
]
