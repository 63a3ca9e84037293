"""What went in: the years covered, the catch and the fishery, the indices, the sizes and the ledger."""

from crabdata.report.sections.data.inputs import indices, section, unit_of

__all__ = ["indices", "section", "unit_of"]
