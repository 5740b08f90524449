import contextlib
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import resolvent as rv

# No deadline: an example may be the one that compiles a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever modules happen to be imported, so that examples
# would depend on the order of the tests. It has no setting against that.
with contextlib.suppress(ImportError):
    from hypothesis.internal.conjecture import providers

    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session")
def corpus():
    """The folder of public problem sets. Tests that use it are marked `corpus`."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RESOLVENT_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public problem sets are absent: set RESOLVENT_DATA to their folder")
    return folder


# These test the general machinery on problems that are small enough to get past it.
_PLANNED = ("oracles", "plans", "linalg", "test_driver.py", "test_plan.py", "test_proofs.py")


@pytest.fixture
def planned(monkeypatch):
    """Send small LCPs and QPs through the plan, as if they were large."""
    for Problem in (rv.LCP, rv.QP):
        monkeypatch.setattr(Problem, "_shortcut", None)


@pytest.fixture(autouse=True)
def _planned_where_plans_are_tested(request):
    if set(_PLANNED) & set(request.path.relative_to(Path(__file__).parent).parts):
        request.getfixturevalue("planned")
