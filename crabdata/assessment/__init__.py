"""The size-structured model: its population, its likelihood and its fitting."""

from crabdata import deferred

deferred.load_optimisers()
if deferred.is_allowed():
    from crabdata.assessment import operators

    operators.shorten()
