"""The surveys' records: hauls, pots, strata and measured crab."""
