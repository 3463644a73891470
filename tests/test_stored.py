"""What each release pickled opens and works, and the same calls give the values that it gave.

Two commits were released as 0.1.0. The files of the later one bear its hash.
"""

import pickle
import re
import subprocess
import sys
from operator import attrgetter

import matplotlib.pyplot as plt
import numpy as np
import pytest
from oracles import assert_close
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LinearRegression
from store_release import (
    SCIKIT_LEARN,
    STORED,
    grow_forests,
    measure,
    measure_outcomes,
    measure_tables,
    public_objects,
    refit_linear_models,
    use_own_forest,
)

import sobolmda

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

N_PUBLIC = {"0.1.0": 22, "530742a": 30, "0.2.0": 36}  # the classes and functions of each release
WORDED = ("notes", "remarks")  # a later release may correct these


def load(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


@pytest.fixture(scope="module", params=N_PUBLIC)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def plain(release):
    return load(f"{release}-plain")


@pytest.fixture(scope="module")
def grown(release):
    if not (STORED / f"{release}-{SCIKIT_LEARN}.pickle").exists():
        pytest.skip(f"Nothing was stored with {SCIKIT_LEARN}, and it opens only its own trees.")
    return load(f"{release}-{SCIKIT_LEARN}")


@pytest.fixture(scope="module")
def tables():
    return load("530742a-tables")


def assert_same(stored, fresh):
    """Compare two results, or two fitted estimators, through all that the stored one holds."""
    assert type(stored) is type(fresh)
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_same(value, fresh[key])
    elif isinstance(stored, np.ndarray | float):
        assert_close(stored, fresh)
    elif isinstance(stored, sobolmda.SobolMDA | sobolmda.RecursiveElimination):
        fitted = {key: value for key, value in vars(stored).items() if key.endswith("_")}
        assert fitted
        assert_same(fitted, vars(fresh))
    elif isinstance(stored, BaseEstimator):
        assert stored.get_params() == fresh.get_params()
    elif hasattr(stored, "names"):
        assert_same({key: value for key, value in vars(stored).items() if key not in WORDED}, vars(fresh))
    else:
        assert stored == fresh


def test_every_public_class_and_function_opens_as_itself(release, plain):
    assert len(plain["public"]) == N_PUBLIC[release]
    for name, stored in plain["public"].items():
        assert stored is attrgetter(name.removeprefix("sobolmda."))(sobolmda)


@pytest.mark.parametrize("name", public_objects())
def test_a_public_object_pickles_under_its_public_name(name):
    module, _, attribute = name.rpartition(".")
    public = public_objects()[name]
    content = pickle.dumps(public, protocol=0)
    assert content.splitlines()[:2] == [f"c{module}".encode(), attribute.encode()]
    assert pickle.loads(content) is public


@pytest.mark.versions
@pytest.mark.long
def test_what_is_stored_today_names_nothing_private(plain):
    X, y = plain["X"], plain["y"]
    made = [measure(plain["forest"], X, y), grow_forests(X, y), measure_tables(X), measure_outcomes(X)]
    content = pickle.dumps([plain["forest"], *made])
    assert b"sobolmda" in content and b"sobolmda." not in content


def test_a_pickle_opens_before_the_package_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['forest'])"
    content = (STORED / "0.1.0-plain.pickle").read_bytes()
    printed = subprocess.check_output([sys.executable, "-c", code], input=content)
    assert printed.strip() == b"Forest(trees=12, rows=80)"


def test_measures_of_a_stored_forest_keep_their_values(plain):
    assert_same(plain["measured"], measure(plain["forest"], plain["X"], plain["y"]))


def test_refits_keep_their_values(plain):
    assert_same(plain["refitted"], refit_linear_models(plain["X"], plain["y"]))


def test_grown_forests_keep_their_values(grown):
    """But for `total_sobol`, which promises an estimate of the indices, and not one by certain models."""
    stored = {name: value for name, value in grown["grown"].items() if name != "total_sobol"}
    assert_same(stored, grow_forests(grown["X"], grown["y"]))


def test_a_stored_total_sobol_opens_whole(grown):
    stored = grown["grown"]["total_sobol"]
    fresh = sobolmda.total_sobol(grown["X"], grown["y"], random_state=0)
    assert (stored.names, stored.method, stored.output_names) == (fresh.names, fresh.method, ("y",))
    assert stored.to_frame().shape == fresh.to_frame().shape and f"{stored['x1']:.4f}" in repr(stored)


@pytest.mark.parametrize("name", ["sobol_mda", "breiman_cutler_mda", "mda_decomposition"])
def test_a_stored_result_prints_and_plots_and_stays_frozen(plain, name):
    result = plain["measured"][name]
    ranked = list(result.to_frame().index)
    assert [line.split()[0] for line in repr(result).splitlines()[2:7]] == ranked
    assert f"<td>{ranked[0]}</td>" in result._repr_html_()
    assert {label.get_text() for label in result.plot().get_yticklabels()} == set(ranked)
    plt.close("all")
    arrays = [value for value in vars(result).values() if isinstance(value, np.ndarray)]
    assert arrays and not any(array.flags.writeable for array in arrays)


def test_a_stored_selector_selects_and_fits_again(plain):
    X, y, selector = plain["X"], plain["y"], plain["refitted"]["RecursiveElimination"]
    assert selector.importance.func is sobolmda.retrain_mda
    assert np.array_equal(selector.transform(X), X[:, selector.support_])
    options = selector.get_params(deep=False)
    options["estimator"] = LinearRegression()  # scikit-learn cannot refit its own older pickles
    assert_same(selector, sobolmda.RecursiveElimination(**options).fit(X, y))


def test_a_stored_warning_and_unfitted_estimator_work(plain):
    assert isinstance(plain["warning"], sobolmda.SobolMDAWarning)
    assert plain["unfitted"].fit(plain["X"], plain["y"]).feature_importances_.shape == (5,)


def test_stored_estimators_predict_and_fit_again(grown):
    X, y, model = grown["X"], grown["y"], grown["grown"]["SobolMDA"]
    assert_close(model.predict(X), clone(model).fit(X, y).predict(X))
    assert_same(model.importance_, sobolmda.sobol_mda(model.estimator_, X, y))
    assert set(grown["grown"]["SobolMDA, classes"].predict(X)) == {"up", "down"}
    selector = grown["grown"]["elimination by train_test_mda"]
    assert selector.importance is sobolmda.train_test_mda
    assert_same(selector, clone(selector).fit(X, y))


def test_results_stored_by_the_first_release_still_open():
    stored = load("0.1.0")
    X, y, result = stored["X"], stored["y"], stored["importance"]
    fresh = sobolmda.sobol_mda(stored["forest"], X, y, per_row=True)
    for field in ("values", "per_row", "per_output", "r2"):
        assert_close(getattr(result, field), getattr(fresh, field))
    assert result.names == fresh.names and not result.values.flags.writeable
    assert_close(stored["decomposition"].total_sobol, result.values)
    assert (stored["intervals"].lower < stored["intervals"].upper).all()
    assert stored["selector"].transform(X).tolist() == X[:, :1].tolist()
    assert "total_sobol" in repr(stored["decomposition"]) and "lower" in repr(stored["intervals"])


def test_our_own_stored_forests_predict_and_are_measured_as_they_were(release):
    stored = load(f"{release}-own-forests")
    assert len(stored) == 2
    for arguments, values in stored:
        assert_close(use_own_forest(*arguments), values)


@pytest.mark.parametrize("name", ["530742a-tables", "0.2.0-tables", "0.2.0-outcomes"])
def test_stored_results_of_tables_print_as_they_did(name):
    for result, printed in load(name)["results"].values():
        assert repr(result) == printed and len(result.to_frame()) == len(result)


def test_stored_remarks_follow_new_names(tables):
    result, _ = tables["results"]["sobol_test"]
    renamed = result.with_names("abcdef")
    assert renamed.remarks[0].startswith("'a', 'b', 'f' replace each other") and renamed.notes == result.notes


def test_stored_selectors_of_tables_select_and_fit_again(tables):
    X, y = tables["X"], tables["y"]
    for name, (selector, selected) in tables["selectors"].items():
        assert np.array_equal(selector.transform(X), selected)
        if name == "SelectSignificant":  # it was stored with column 1, a proxy that y does not read
            selected = X[:, [0, 2, -1]]
        assert np.array_equal(clone(selector).fit_transform(X, y), selected)
    model, predicted = tables["SobolMDA"]
    assert_close(model.predict(X), predicted)


def test_a_stored_forest_keeps_its_doubts_about_the_table(tables):
    forest, table, stored = tables["doubted"]
    fresh = sobolmda.sobol_mda(forest, table, tables["y"])
    assert_close(fresh, stored)
    assert "It was taken as 5 labels" in fresh.notes[0] and fresh.notes[0] == stored.notes[0]


def test_a_stored_sufficient_selector_and_censored_response_work():
    stored = load("0.2.0-outcomes")
    X, (selector, selected) = stored["X"], stored["SelectSufficient"]
    assert np.array_equal(selector.transform(X), selected) and selector.plot().lines
    assert clone(selector).fit(X, stored["y"]).alternatives_.keys() == selector.alternatives_.keys()
    censored, _ = stored["results"]["censored"]
    assert sobolmda.total_sobol(X, stored["Censored"]).reading[0] == censored.reading[0]
    pairs, _ = stored["results"]["interaction_strengths"]
    assert pairs["x3", "x2"] == pairs.values.max() > 0
    plt.close("all")


def test_a_stored_report_shows_its_figures_and_its_curves(tmp_path):
    report, printed = load("0.2.0-outcomes")["report"]
    report.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    figures = re.findall(r"\d\.\d+", printed)
    assert len(figures) > 10 and all(each in repr(report) and each in page for each in figures)
    assert page.count("<img") == len(report.sufficient) >= 2 and len(report.to_frame()) == len(report.total)
