"""Reading any saved table, the schemas, and the record ledger."""
