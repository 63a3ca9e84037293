"""Each command's steps, in order."""

from crabdata import deferred

deferred.load_polars()
