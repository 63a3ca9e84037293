"""What the command line puts off loading still works when it is called for."""

import subprocess
import sys

SCRIPT = """
import sys
from crabdata import deferred
deferred.allow()
deferred.load_optimisers(), deferred.load_pandera()
assert not {*deferred.UNUSED_BY_OPTIMISERS, *deferred.OPTIONAL_TO_PANDERA} & set(sys.modules)
import numpy, scipy.optimize
least = scipy.optimize.shgo(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [(-2, 2)] * 2, sampling_method="halton")
numpy.testing.assert_allclose(least.x, [1, 0], atol=1e-5)
print("scipy.spatial" in sys.modules)
"""


def test_a_stand_in_loads_the_real_thing():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "True"
