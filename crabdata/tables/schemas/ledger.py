"""The counts of records kept and set aside."""

from crabdata.tables.declaration import Column, Table

LEDGER = Table(
    "ledger",
    "One row per cleaning rule, in the order applied. Each table begins with the rule `read`.",
    (
        Column("source", "text", "The input, as named in stock.toml.", nullable=True),
        Column("table", "text", "The kind of record."),
        Column("rule", "text", "The cleaning rule."),
        Column("rows_in", "integer", "Rows that reached the rule.", minimum=0),
        Column("rows_set_aside", "integer", "Rows that the rule set aside.", minimum=0),
        Column("rows_kept", "integer", "Rows that went on.", minimum=0),
        Column("description", "text", "What the rule sets aside."),
    ),
)
