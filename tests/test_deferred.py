"""What the command line puts off loading still works when it is called for."""

import subprocess
import sys

SCRIPT = """
import sys
from crabdata import deferred
deferred.allow()
deferred.load_optimisers(), deferred.load_polars(), deferred.load_pandera()
put_off = {*deferred.UNUSED_BY_OPTIMISERS, *deferred.UNUSED_BY_POLARS, *deferred.OPTIONAL_TO_PANDERA}
assert not put_off & set(sys.modules)
import numpy, scipy.optimize
least = scipy.optimize.shgo(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [(-2, 2)] * 2, sampling_method="halton")
numpy.testing.assert_allclose(least.x, [1, 0], atol=1e-5)
assert scipy.optimize.linprog([1], bounds=(2, 3)).x == [2]
import io, polars
polars.DataFrame({"crab": [3]}).write_excel(workbook := io.BytesIO())
assert polars.read_excel(workbook).item() == 3
import dataclasses, pytest
Crab = dataclasses.make_dataclass("Crab", ["size_mm"], frozen=True, order=True)
assert repr(Crab(90)) == "Crab(size_mm=90)" and len({Crab(90), Crab(90)}) == 1 and Crab(90) < Crab(105)
pytest.raises(dataclasses.FrozenInstanceError, setattr, Crab(90), "size_mm", 1)
print("scipy.spatial" in sys.modules)
"""


def test_a_stand_in_loads_the_real_thing():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "True"
