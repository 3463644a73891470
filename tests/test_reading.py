"""Tables as `read_csv` gives them: what is refused, what is left out, and what the result says."""

import io
import pickle
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from oracles import assert_close
from sklearn.base import is_classifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import PredefinedSplit
from store_release import as_arrays, small_forest

import sobolmda
from sobolmda import RecursiveElimination, SobolMDA, SobolMDAWarning, total_sobol
from sobolmda._engine.refitting import Sample
from sobolmda._inputs.reading import read_table
from sobolmda._measures import intervals
from sobolmda._measures.calling import call_measure

N = 120


def through_csv(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False, **options)), sep=options.get("sep", ","))


@pytest.fixture(scope="module")
def clean():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "id": [f"{rng.integers(1000, 9999)}-MU{k}WG" for k in range(N)],
            "price": rng.uniform(100, 5000, N).round(2),
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 365, N), "D"),
            "style": rng.choice(["1Story", "1.5Fin", "2.5Unf"], N),
            "cabin": [f"C{k}" if rng.random() < 0.3 else None for k in range(N)],
            "empty": np.nan,
        }
    )
    return X, (X["price"] / 1500 + 2 * X["cabin"].notna() + rng.normal(0, 0.3, N)).round(2)


@pytest.fixture(scope="module")
def result(clean):
    """Of the table as a person would keep it, with a blank row and a row of totals."""
    X, y = clean
    kept = X.assign(
        price=X["price"].map("${:,.2f}".format), day=X["day"].dt.strftime("%d/%m/%Y"), y=y.map("{} kg".format)
    )
    totals = pd.DataFrame([{"y": "?"}, {"price": "Total", "y": f"{y.sum():.2f} kg"}])
    raw = through_csv(pd.concat([kept, totals]))
    before = raw.to_csv()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = total_sobol(raw[list(X)], raw["y"], per_row=True, random_state=0)
    assert raw.to_csv() == before
    return result


def test_a_kept_table_gives_the_values_of_the_clean_one(clean, result):
    assert_close(result, total_sobol(*clean, random_state=0), 0)
    assert result["cabin"] > 0.3 and result["price"] > 0.3
    assert result.per_row.shape == (N + 2, 6) and not result.per_row[N:].any()
    assert_close(result.per_row.mean(axis=0), result.values)


@pytest.mark.parametrize(
    "said",
    [
        "Task: regression.",
        "120 of 122 were used",
        "1 row with no y",
        "1 row of totals",
        "y: text, read as numbers",
        "'price': text, read as numbers",
        "'day': text, read as dates, day first",
        "'style': labels",
        "'id': like an identifier",
        "whether it is blank",
        "'empty': empty",
    ],
)
def test_the_result_says_what_was_done(result, said):
    assert said in str(result) and not result.notes


def test_a_column_that_was_left_out_is_not_measured(result):
    result = pickle.loads(pickle.dumps(result)).with_names("abcdef")
    assert result.measured.tolist() == [False, True, True, True, True, False] and result["a"] == 0
    assert [line.split(maxsplit=1) for line in str(result).splitlines()[6:8]] == [
        ["a", "not measured"],
        ["f", "not measured"],
    ]
    assert result._repr_html_().count("not measured") == 2
    assert result.to_frame()["importance"].isna().tolist() == [False] * 4 + [True] * 2
    for ax in (result.plot(), sobolmda.plot_importances([result])):
        assert [text.get_text().strip() for text in ax.texts] == ["not measured"] * 2
    plt.close("all")


def test_a_group_is_measured_if_any_of_its_columns_is(clean):
    groups = {"unusable": ["id", "empty"], "some": ["id", "price"]}
    result = total_sobol(clean[0][:20], clean[1][:20], feature_groups=groups, random_state=0)
    assert result.measured.tolist() == [False, True]
    assert "not measured" in str(sobolmda.Importance([0], ["id"], "Example", 0.5, measured=[False]))


def test_cells_stay_text_in_html(clean):
    table = read_table(pd.DataFrame({"<b>": ["<i>", "<I>", "x"] * 40}), clean[1])
    html = sobolmda.Importance([0.1], ["a"], "Example", 0.5, reading=table.reading)._repr_html_()
    assert "&lt;i&gt;" in html and "<b>" not in html and "<i>" not in html


def test_all_unclear_columns_are_refused_at_once(clean):
    numbers = [f"{k}.5" for k in range(100, 100 + N)]
    X = pd.DataFrame(
        {
            "good": numbers,
            "stray": [*numbers[:7], "about {40}", *numbers[8:]],
            "units": [f"{k} kg" for k in range(N - 1)] + ["500 g"],
            "open": [f"{1 + k % 12}/{1 + k // 12}/2024" for k in range(N)],
            "both": [f"{13 + k % 15}/{1 + k // 15}/2024" for k in range(N - 1)] + ["1/31/2024"],
            "no such day": ["2023-02-29", *pd.date_range("2023-03-01", periods=N - 1).astype(str)],
            "infinite": [*range(N - 1), np.inf],
        }
    )
    with pytest.raises(ValueError, match="7 columns") as error:
        total_sobol(X, [*numbers[:-1], "twelve"])
    for at_fault in (
        "'about {40}' (row 7)",
        "'500 g'",
        "'2/1/2024'",
        "'1/31/2024'",
        "'2023-02-29'",
        "'twelve'",
    ):
        assert at_fault in str(error.value)
    for good in ("'good'", "'100.5'", " kg", "'1/1/2024'", "'13/1/2024'", "2023-03"):
        assert good not in str(error.value)


def test_the_cure_for_an_unclear_column_works(clean):
    X = pd.DataFrame({"c": [*map(str, range(19)), "other"] * 6})
    with pytest.raises(ValueError, match="categorical type"):
        read_table(X, clean[1])
    assert len(read_table(X.astype("category"), clean[1]).columns[0].names) == 20


def test_an_unclear_column_of_few_values_is_taken_as_labels(clean):
    table = read_table(pd.DataFrame({"day": ["01/02/2024", "01/03/2024"] * 60}), clean[1])
    assert len(table.doubts) == 1 and "day first or month first" in table.doubts[0].text()
    assert not read_table(pd.DataFrame({"children": ["0", "1", "2", "3+"] * 30}), clean[1]).doubts


def test_tickets_of_numbers_and_codes_are_an_identifier(clean):
    tickets = [f"PC {17000 + k}" if k % 5 == 0 else str(30000 + k) for k in range(N)]
    assert "identifier" in read_table(clean[0].assign(id=tickets), clean[1]).reading[2]


def test_an_identifier_keeps_its_common_label(clean):
    coupons = ["none" if k % 3 == 0 else f"C{k}" for k in range(N)]
    codes = read_table(pd.DataFrame({"coupon": coupons}), clean[1]).columns[0].values
    assert ((codes == codes[0]) == (np.arange(N) % 3 == 0)).all() and len(set(codes)) == 2


@pytest.mark.parametrize("labels", [["AA", "Aa", "aa", None], ["+", "-"], ["*", None], ["EU", "NA", None]])
def test_labels_that_tidying_must_not_merge(clean, labels):
    codes = read_table(pd.DataFrame({"c": labels * (N // len(labels))}), clean[1]).columns[0].values
    assert len(set(codes)) == len(labels)


@pytest.mark.parametrize("step", [37, 737])
def test_thousands_points_that_pandas_misread(clean, step):
    X = pd.DataFrame(
        {"price": clean[0]["price"], "count": [f"{step * k:,}".replace(",", ".") for k in range(N)]}
    )
    doubts = read_table(through_csv(X, sep=";", decimal=","), clean[1]).doubts
    assert len(doubts) == 1 and "'count'" in doubts[0].text() and "thousands='.'" in doubts[0].text()


def test_files_that_were_not_read_as_a_table(clean):
    X, y = clean
    with pytest.raises(ValueError, match="';'"):
        total_sobol(pd.read_csv(io.StringIO(X.to_csv(sep=";", index=False))), y)
    with pytest.raises(ValueError, match="skiprows"):
        total_sobol(pd.read_csv(io.StringIO("sep=,\n" + X.to_csv(index=False, header=False))), y)
    with pytest.raises(ValueError, match="no columns"):
        total_sobol(X[[]], y)
    with pytest.raises(ValueError, match="no rows"):
        total_sobol(X[:0], y[:0])
    with pytest.raises(ValueError, match="missing in every row"):
        total_sobol(X, X["empty"])


def response_of(y, **options):
    return read_table(np.arange(len(y))[:, None], y, **options)


@pytest.mark.parametrize("other", ["Yes", "YES", "yes ", "y es"])
@pytest.mark.parametrize(
    "form", [list, np.array, pd.Series, pl.Series, pa.array, lambda y: pd.DataFrame({"a": y})]
)
def test_spellings_of_a_class_are_one(other, form):
    table = response_of(form(["yes", "no", other, "yes", "?"] * 6))
    assert table.response.values.ravel().tolist() == ["yes", "no", "yes", "yes"] * 6
    said = " ".join(table.reading)
    assert "'no' (6), 'yes' (18)" in said and f"{other!r} as 'yes'" in said and "6 rows with no y" in said


@pytest.mark.parametrize(
    "form",
    [
        pd.Categorical,
        partial(pl.Series, dtype=pl.Categorical),
        lambda y: pa.array(y).dictionary_encode(),
        lambda y: pa.table({"y": pa.array(y).dictionary_encode()}),
    ],
)
def test_a_categorical_y_is_taken_as_it_is(form):
    classes = response_of(form(["yes", "Yes", "?", None] * 8)).response.classes()
    assert classes[0].tolist() == ["?", "Yes", "yes"]


CODES = np.arange(N) % 3
TASKS = {
    "codes": (CODES, False),
    "nullable codes": (pd.array([None, *CODES[1:]], "Int64"), False),
    "a rating with a marker": (["?", *map(str, CODES[1:])], False),
    "a rating that is often unknown": (["unknown"] * 20 + [*map(str, CODES[20:])], False),
    "percentages": ([f"{code}0%" for code in CODES], False),
    "many numbers as text": ([str(k) for k in range(N)], False),
    "codes as text": (CODES.astype(str), True),
    "categorical codes": (pd.Series(CODES, dtype="category"), True),
    "bins": (pd.cut(pd.Series(CODES), 3), True),
    "booleans": (CODES > 0, True),
    "booleans with a gap": ([None, *(CODES[1:] > 0)], True),
    "labels": (np.array(["a", "b", "c"])[CODES], True),
    "a few dates": ([f"2024-01-0{1 + code}" for code in CODES], True),
}


@pytest.mark.parametrize("case", TASKS)
def test_every_call_infers_the_task_by_one_rule(case):
    y, has_classes = TASKS[case]
    seen = []

    def importance(forest, X, y):
        seen.append(is_classifier(forest))
        return np.arange(X.shape[1])

    table = response_of(y)
    assert table.response.has_classes == has_classes
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sobolmda._selection.selector._N_TREES", 2)
        selector = RecursiveElimination(importance=importance, n_features_to_select=1).fit(np.eye(N, 2), y)
    assert seen == [has_classes] and selector.reading_[1:] == table.reading[1:]


def test_a_few_codes_stay_a_quantity_and_the_result_says_so():
    assert "only 3 whole numbers, from 0 to 2, and was taken as a quantity" in response_of(CODES).reading[0]
    assert "3 classes" in response_of(CODES, task="classification").reading[0]
    assert response_of(CODES.astype(str), task="regression").response.values.sum() == CODES.sum()
    with pytest.raises(ValueError, match="numeric y.*'a', 'b'.*classification"):
        response_of(TASKS["labels"][0], task="regression")
    with pytest.raises(TypeError, match="dates"):
        response_of(pd.date_range("2024-01-01", periods=N).astype(str))


def test_only_a_row_with_every_output_needs_a_weight():
    y = pd.DataFrame({"a": [None, *range(19)], "b": ["1,5", "?", *map(str, range(18))]})
    table = response_of(y, sample_weight=[np.nan, 1, 0] + [2] * 17)
    assert table.response.rows.tolist() == [1, *range(3, 20)] and table.weights.tolist() == [1] + [2] * 17
    assert "1 row of weight 0; 1 row with no weight" in table.reading[1]
    with pytest.raises(ValueError, match="finite"):
        response_of(y, sample_weight=[1, 1, np.nan] + [2] * 17)


def test_a_forest_of_arrays_takes_a_categorical_y_as_classes(data):
    X = data[0]
    codes = np.digitize(X[:, 0], [-0.5, 0.5])
    forest = as_arrays(small_forest().fit(X, codes), len(X))
    as_text = sobolmda.sobol_mda(forest, X, codes.astype(str))
    assert_close(sobolmda.sobol_mda(forest, X, pd.Series(codes, dtype="category")), as_text, 0)


def test_the_default_regressor_does_not_take_classes_in_silence(data, monkeypatch):
    monkeypatch.setattr("sobolmda._selection.selector._N_TREES", 5)
    with pytest.raises(ValueError, match="pass a classifier"):
        SobolMDA().fit(data[0], ["a", "b"] * 30)
    with pytest.warns(SobolMDAWarning) as caught:
        SobolMDA().fit(data[0], pd.Categorical(CODES[:60]))
    assert "took them as a quantity" in str(caught[0].message)
    durations = np.arange(60).astype("timedelta64[s]")
    assert SobolMDA().fit(data[0], durations).importance_.output_names == ("y",)


def test_a_table_measure_follows_the_model_that_it_ranks_for(data):
    sample = Sample(data[0][:, :2], CODES[:60], None)
    assert call_measure(total_sobol, RandomForestClassifier(), sample, None, 0).output_names == (
        "0",
        "1",
        "2",
    )


@pytest.mark.parametrize("form", [PredefinedSplit, lambda folds: list(PredefinedSplit(folds).split())])
def test_elimination_keeps_folds_on_their_rows(data, form, monkeypatch):
    monkeypatch.setattr("sobolmda._selection.selector._N_TREES", 5)
    X, y = data[0][:, :2], data[1]
    folds = np.arange(60) // 30
    gappy = RecursiveElimination(cv=form(folds), random_state=0).fit(X, np.r_[np.full(7, np.nan), y[7:]])
    dropped = RecursiveElimination(cv=form(folds[7:]), random_state=0).fit(X[7:], y[7:])
    assert_close(gappy.cv_results_["fold_errors"], dropped.cv_results_["fold_errors"], 0)


def test_intervals_read_the_table_once(monkeypatch):
    """One cell settles the order of day and month, and one keeps y a quantity. A subsample may lack both."""
    X = pd.DataFrame({"day": ["13/1/2024", *(f"{1 + k % 12}/{1 + k // 12}/2024" for k in range(59))]})
    y = [*map(str, CODES[:59]), "?"]
    subsample = intervals._Subsampling._draw
    monkeypatch.setattr(
        intervals._Subsampling, "_draw", lambda *args: [rows[rows > 0] for rows in subsample(*args)]
    )
    result = sobolmda.confidence_intervals(None, X, y, importance=total_sobol, n_subsamples=2, random_state=0)
    assert result.output_names == ("y",) and np.isfinite(result.std_error).all()
    assert "59 of 60" in str(result)
