import logging
import os

import pytest
from hypothesis import settings

from pipelines import simulate_consumer, simulate_mortgage
from pipelines.plumbing.process import tune_process
from tests.support.needs import DATA, need

pytest_plugins = ["tests.support.servers", "tests.support.workspaces"]

# These make workspaces, or fit and simulate many times over.
_NOT_QUICK = (
    *(f"tests/{folder}/" for folder in ("cli", "dagster_project", "formats", "workflow")),
    *(f"tests/models/test_{name}.py" for name in ("conformance", "monotone", "shrinkage")),
    "tests/models/localglmnet/test_text.py",
    "tests/validation/test_calibration.py::test_the_share_of_100_books",
    "tests/validation/judgement/test_verdicts.py::test_a_cycle",
)

tune_process()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# The tests keep every core busy themselves.
os.environ["LOANLENS_CORES"] = "1"

# A developer's own servers must never receive a test's runs.
for variable in ("MLFLOW_TRACKING_URI", "DAGSTER_HOME"):
    os.environ.pop(variable, None)


def pytest_collection_modifyitems(items):
    # The slowest tests go first, so that no process is left with one when the others have finished.
    items.sort(key=lambda item: not item.get_closest_marker("slow"))
    for item in items:
        if "data" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.real_data)
        uses = set(getattr(item, "fixturenames", ()))
        if item.nodeid.startswith(_NOT_QUICK) or uses & {"workspace", "refitted"}:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data():
    need(DATA.is_dir(), f"the public loan files are not in {DATA}")
    return DATA


@pytest.fixture(scope="session")
def book():
    return simulate_consumer(6000, months=48)


@pytest.fixture(scope="session")
def loans(book):
    """Features, and an outcome drawn from the true PD."""
    import numpy as np

    bad = np.random.default_rng(1).random(len(book)) < book.true_pd
    return book.loc[:, "amount":"unemployment"], bad.astype(int)


@pytest.fixture(scope="session")
def panel():
    return simulate_mortgage(1400, months=48)


@pytest.fixture
def messages(caplog):
    caplog.set_level(logging.INFO, "loanlens")
    return caplog
