from functools import partial

import pytest

from geobeam.jobs import planning
from geobeam.solvers.budget import Budget


@pytest.fixture
def little_effort(monkeypatch):
    """Tiny missions need no more. test_bound.py plans with the whole effort."""
    monkeypatch.setattr(planning, "Budget", partial(Budget, effort=0.1))
