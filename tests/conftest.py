import matplotlib
import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

matplotlib.use("Agg")


def pytest_addoption(parser):
    parser.addoption("--in-full", help="topics whose files run in full; of other tests, one case runs")


def pytest_collection_modifyitems(config, items):
    if (topics := config.getoption("--in-full")) is None:
        return
    files, kept = {f"test_{topic}" for topic in topics.split()}, {}
    for item in items:
        is_whole = item.path.stem in files or item.get_closest_marker("versions")
        kept.setdefault((item.path, item.name if is_whole else item.originalname), item)
    items[:] = kept.values()


@pytest.fixture(scope="session")
def data():
    """A small regression on float32 values, which every container holds exactly."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 4)).astype(np.float32).astype(float)
    y = X[:, 0] + X[:, 1] * X[:, 2] + rng.normal(0, 0.3, 60)
    X.flags.writeable = y.flags.writeable = False
    return X, y


@pytest.fixture(scope="session")
def forest(data):
    return RandomForestRegressor(60, max_features=2, random_state=0).fit(*data)


@pytest.fixture(scope="session")
def sees_polars_names():
    """Old releases of scikit-learn do not recognise the frames of new releases of polars."""
    import polars as pl

    return hasattr(RandomForestRegressor(1).fit(pl.DataFrame({"a": [0, 1]}), [0, 1]), "feature_names_in_")
