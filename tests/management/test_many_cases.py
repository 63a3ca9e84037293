"""The control rule for many cases at once, against its solution by hand."""

import numpy as np
import pytest

from crabdata.management.control_rule import roots, rule_shares


def test_each_case_has_its_own_level_and_share():
    closed = np.array([0.25, 0.26, 0.6, 1.1, 1.3, np.nan])
    shares = rule_shares(lambda share, cases: closed[cases] * (1 - 0.2 * share), 6, alpha=0.1, beta=0.25)
    on_slope = (closed[1:4] - 0.1) / (0.9 + 0.2 * closed[1:4])
    assert shares == pytest.approx([0, *on_slope, 1, np.nan], abs=1e-12, nan_ok=True)


def test_a_case_without_a_root_leaves_the_others_theirs():
    squares = np.array([4.0, -1, 0.25])
    found = roots(lambda x, cases: x**2 - squares[cases], np.arange(3), 0, 3)
    assert found == pytest.approx([2, np.nan, 0.5], nan_ok=True)
