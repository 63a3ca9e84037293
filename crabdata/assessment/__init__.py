"""The size-structured model: its population, its likelihood and its fitting."""

from crabdata import deferred

deferred.load_optimisers()
