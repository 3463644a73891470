"""Texts with two readings, numbers that are no data, blank outputs, and rows unlike those of the fit."""

import io
import pickle
import re
import warnings
from contextlib import contextmanager
from functools import partial

import numpy as np
import pandas
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import sobolmda
from sobolmda import ForestClassifier, ForestRegressor, SobolMDAWarning
from sobolmda._inputs.fillers import filler_doubts
from sobolmda._inputs.reading import read_feature, read_table
from sobolmda._inputs.response import make_response

total_sobol = partial(sobolmda.total_sobol, random_state=0)
rng = np.random.default_rng(0)
N = 300
X = pd.DataFrame(rng.normal(size=(N, 3)), columns=["a", "b", "c"])
NOISE = rng.normal(0, 0.3, N)


@contextmanager
def no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", SobolMDAWarning)
        yield


def read(cells):
    return read_feature(pd.Series(cells), "column", np.arange(len(cells)))


def follow(message, cells, which=0):
    """The column, after one of the pieces of code in a message."""
    starts = [match.start() for match in re.finditer(r"pandas\.to_|column\.mask", message)]
    text = message[starts[which] :]
    depth = np.cumsum([(sign == "(") - (sign == ")") for sign in text])
    end = next(k for k, sign in enumerate(text) if sign == ")" and depth[k] == 0)
    return read(eval(text[: end + 1], {"pandas": pandas, "column": pd.Series(cells)}))


# Numbers and dates as text

COUNTS = np.exp(rng.uniform(np.log(100), np.log(9e9), N)).round()
FUEL = np.append([3, 4, 5], (rng.uniform(2, 5, N - 3).round(2) + 0.009).round(3))
PRICES = np.exp(rng.uniform(np.log(100), np.log(9e5), N)).round()


def shortened(count, names, form="{}"):
    power = min(int(np.log10(count) // 3), len(names))
    return form.format(f"{count / 1000**power:.4g}{['', *names][power]}")


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ([shortened(count, "K") for count in PRICES], PRICES),
        ([shortened(count, "KMB") for count in COUNTS], COUNTS),
        ([shortened(count, "kmb", "${}") for count in COUNTS], COUNTS),
        ([shortened(count, "KMB", "{} views") for count in COUNTS], COUNTS),
        ([shortened(count, [" thousand", " Million", " bn"]) for count in COUNTS], COUNTS),
        ([shortened(count, [" Tsd", " Mio", " Mrd"], "{} €").replace(".", ",") for count in COUNTS], COUNTS),
        ([f"{count / 1e4:.4g}万" if count >= 1e4 else f"{count:.0f}" for count in PRICES], PRICES),
        ([f"{price:.1f} K" for price in 100 * FUEL], 100 * FUEL),
        (["295", *(f"{price:.1f}K" for price in 100 * FUEL[1:])], [295, *100 * FUEL[1:]]),
        ([f"{price:.0f}m" for price in PRICES], PRICES),
        ([f"${price:g}" for price in FUEL], FUEL),
        ([f"{price:g} kg" for price in FUEL], FUEL),
        ([f"{price:g} €".replace(".", ",") for price in FUEL], FUEL),
        ([f"{price:,.0f} €".replace(",", ".") for price in PRICES], PRICES),
        ([f"${price:,.0f}" for price in PRICES], PRICES),
        (["€100", *(f"€{k}.000" for k in range(45, 120))], [100, *range(45_000, 120_000, 1000)]),
    ],
    ids=lambda each: each[1] if isinstance(each[1], str) else "",
)
def test_every_character_of_a_number_counts(texts, expected):
    column = read(texts)
    assert column.values == pytest.approx(expected, rel=1e-3) and not column.fault and not column.doubt


def test_new_rows_follow_the_magnitudes_and_a_stored_forest_its_own_reading():
    table = pd.DataFrame({"followers": [shortened(count, "K") for count in PRICES]})
    forest = ForestRegressor(20, random_state=0).fit(table, np.log(PRICES))
    new = pd.DataFrame({"followers": ["870", "45K", "0.5M"]})
    assert forest.predict(new) == pytest.approx(np.log([870, 45e3, 5e5]), abs=0.1)
    forest._schema["rules"][0]["convention"] = {"uses_comma": False, "units": ["", "K"]}  # as in format 2
    assert forest.predict(new[1:2]) == forest.predict(pd.DataFrame({"followers": ["45"]}))


def test_a_separator_that_may_be_either_is_doubted_with_both_cures():
    texts = ["$3", *(f"${price:.3f}" for price in FUEL[3:] + 0.001)]
    doubt = read(texts).doubt
    assert (
        "decimals or thousands" in doubt
        and doubt in read_table(pd.DataFrame(texts), range(N - 2)).doubts[0].text()
    )
    assert follow(doubt, texts, 0).values[1:] == pytest.approx(FUEL[3:] + 0.001)
    assert follow(doubt, texts, 1).values[1:] == pytest.approx(1000 * FUEL[3:] + 1)


def test_bare_numbers_of_another_size_and_units_that_differ_by_case():
    metres = rng.integers(100, 20_000, N)
    assert (
        "no unit and another size"
        in read([f"{m / 1000:.1f} km" if m > 999 else str(m) for m in metres]).doubt
    )
    assert read([f"{m} m" if k % 9 else str(m) for k, m in enumerate(metres)]).doubt is None
    assert read([f"{m} mW" if k % 9 else f"{m} MW" for k, m in enumerate(metres)]).is_refused


@pytest.mark.parametrize("form", ["{}", "${:,}"])
def test_strays_become_blank_as_advised(form):
    texts = [form.format(area) if k % 100 else "1100 – 1300" for k, area in enumerate(range(900, 900 + N))]
    cured = follow(read(texts).fault, texts)
    assert np.flatnonzero(cured.missing()).tolist() == [0, 100, 200] and cured.values[-1] == 899 + N


DAYS = pd.Timestamp("2024") + pd.to_timedelta(rng.integers(365, size=N), "D")


@pytest.mark.parametrize(("form", "which"), [("%y/%m/%d", 0), ("%y.%m.%d", 0), ("%y-%b-%d", 0), ("%b-%d", 1)])
def test_a_day_is_not_taken_for_the_year(form, which):
    texts = DAYS.strftime(form)
    assert read(texts).is_refused and (follow(read(texts).fault, texts, which).values == DAYS).all()
    one_month = pd.date_range("2024-03-01", periods=20).strftime(form)
    assert read(one_month).is_refused or "read as the year" in read(one_month).doubt


MONTHS = pd.date_range("2003", "2024", freq="MS")


@pytest.mark.parametrize("dates", [MONTHS[-40:], MONTHS[-40:] - pd.Timedelta(days=1)], ids=["first", "last"])
def test_a_monthly_series_may_begin_with_the_year(dates):
    texts = dates.strftime("%y.%m.%d")
    assert read(texts).is_refused and (follow(read(texts).fault, texts).values == dates).all()


@pytest.mark.parametrize(
    ("dates", "form"),
    [
        (DAYS, "%d.%m.%y"),
        (DAYS, "%d-%b-%y"),
        (DAYS, "%b %d, %y"),
        (MONTHS, "%d.%m.%y"),
        (MONTHS, "%d-%b-%y"),
        (MONTHS, "%b-%y"),
        (MONTHS[-13:-1], "%b-%y"),
        (MONTHS - pd.Timedelta(days=1), "%d.%m.%y"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_short_years_at_the_end_are_still_read(dates, form):
    column = read(dates.strftime(form))
    assert (column.values == dates).all() and not column.fault and not column.doubt


def test_an_open_order_of_day_and_month_is_settled_as_advised():
    dates = DAYS[DAYS.day <= 12]
    texts = dates.strftime("%d/%m/%Y")
    assert (follow(read(texts).fault, texts).values == dates).all()


def test_negative_durations_are_durations_and_spans_are_not():
    seconds = rng.normal(0, 60_000, N).round()
    durations = pd.Series(pd.to_timedelta(seconds, "s"), name="delay")
    signed = [
        f"{'-' * int(s < 0)}{abs(s) // 3600:.0f}:{abs(s) // 60 % 60:02.0f}:{abs(s) % 60:02.0f}"
        for s in seconds
    ]
    from_file = pd.read_csv(io.StringIO(durations.to_csv(index=False)))["delay"]
    for texts in (from_file, [str(each.to_pytimedelta()) for each in durations], signed):
        assert (read(texts).values == seconds).all()
    assert len(read(["9:00-12:00", "9:00-17:00"]).names) == 2


# Labels of y


@pytest.mark.parametrize(
    "labels",
    [[" <=50K", " >50K"], ["18–25", "26–40"], ["a  b", "Ａ"], ["NA", "EU", "APAC", "LATAM"]],
    ids=str,
)
def test_classes_come_back_as_given(labels):
    y = np.array(labels, object)[pd.qcut(X["a"], len(labels), labels=False)]
    forest = ForestClassifier(20, random_state=0)
    with no_warning():
        forest.fit(X, y)
    assert forest.classes_.tolist() == sorted(labels)
    assert forest.score(X, y) == np.mean(forest.predict(X) == y) > 0.95
    assert cross_val_score(forest, X, y, scoring="accuracy", cv=2).min() > 0.9


def test_the_classes_of_the_fit_decide_what_a_marker_is():
    y = np.array(["NA", "EU", "APAC"])[np.digitize(X["a"], [0, 1])]
    forest = ForestClassifier(20, random_state=0).fit(X, np.where(y == "NA", None, y))
    assert forest.score(X, y) == forest.score(X[y != "NA"], y[y != "NA"]) > 0.95


def test_a_common_marker_among_classes_is_doubted():
    y = np.array(["NA", "Europe", "Asia"])[np.digitize(X["a"], [0, 1])]
    with pytest.warns(SobolMDAWarning, match=r"'NA' in 1\d\d of 300 rows.*pandas.Categorical\(y\)"):
        ForestClassifier(20).fit(X, y)
    forest = ForestClassifier(20, random_state=0).fit(X, pd.Categorical(y))
    wrong = np.roll(y, 1)
    assert len(forest.classes_) == 3 and forest.score(X, wrong) == np.mean(forest.predict(X) == wrong)


# New rows

CODES = rng.integers(3, size=N)
DAY_LEVELS = pd.Series(pd.date_range("2024", periods=3))


@pytest.mark.parametrize(
    ("at_fit", "later"),
    [
        (pd.Series([0.1, 0.2, 0.3]), pd.Series([0.1, 0.2, 0.3], dtype="float32")),
        (pd.Series([0.1, 0.2, 0.3], dtype="float32"), pd.Series([0.1, 0.2, 0.3])),
        (DAY_LEVELS.astype("M8[us]"), DAY_LEVELS.astype("M8[ns]")),
        (DAY_LEVELS, DAY_LEVELS.dt.date),
        (
            DAY_LEVELS.dt.tz_localize("Asia/Tokyo"),
            DAY_LEVELS.dt.tz_localize("Asia/Tokyo").dt.tz_convert("UTC"),
        ),
        (DAY_LEVELS - DAY_LEVELS[0], (DAY_LEVELS - DAY_LEVELS[0]).astype("m8[ns]")),
        (pd.Series([False, True, False]), pd.Series([0, 1, 0])),
    ],
    ids=lambda levels: str(levels.dtype),
)
def test_categories_are_known_in_another_type(at_fit, later):
    forest = ForestRegressor(10, random_state=0).fit(at_fit[CODES].astype("category").to_frame(), CODES == 1)
    with no_warning():
        assert forest.score(later[CODES].to_frame(), CODES == 1) == 1


WHEN = pd.Series(
    pd.Timestamp("2024", tz="Asia/Tokyo") + pd.to_timedelta(rng.integers(2000, size=N), "h"), name="when"
)
AT_WORK = WHEN.dt.hour.between(9, 17) * 1.0


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_times_are_moved_to_the_zone_of_the_fit(form):
    forest = pickle.loads(pickle.dumps(ForestRegressor(20).fit(form(WHEN.to_frame()), AT_WORK)))
    with no_warning():
        expected = forest.predict(form(WHEN.to_frame()))
        assert (forest.predict(form(WHEN.dt.tz_convert("UTC").to_frame())) == expected).all()
        assert (forest.predict(WHEN.astype(str).to_frame()) == expected).all()


@pytest.mark.parametrize(
    ("at_fit", "later"),
    [
        (WHEN, WHEN.dt.tz_convert(None)),
        (WHEN.dt.tz_localize(None), WHEN.dt.tz_convert("UTC")),
        (WHEN.astype(str), WHEN.dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ")),
    ],
    ids=["none now", "none at fit", "text"],
)
def test_a_clock_that_cannot_be_converted_is_warned_of(at_fit, later):
    forest = ForestRegressor(20, random_state=0).fit(at_fit.to_frame(), AT_WORK)
    with pytest.warns(SobolMDAWarning, match="'when' had .* at fit, and has .* now.*tz_convert"):
        forest.predict(later.to_frame())
    cured = pd.to_datetime(later, utc=True).dt.tz_convert("Asia/Tokyo")
    assert forest.score(cured.to_frame(), AT_WORK) > 0.9


def test_a_column_of_unseen_labels_is_warned_of():
    table = X.assign(smoker=np.where(CODES, "yes", "no"), cabin=[f"C{k}" if k % 2 else "" for k in range(N)])
    y = 10 * (CODES > 0) + X["a"]
    forest = ForestRegressor(20, random_state=0).fit(table[:150], y[:150])
    test = table[150:]
    recoded = test.assign(smoker=test["smoker"].str[0].str.upper())
    with pytest.warns(SobolMDAWarning, match="'smoker' .* in 150 of 150 rows.*write them as 'no', 'yes'"):
        forest.predict(recoded)
    for measure in (sobolmda.conditional_mda, sobolmda.train_test_mda):
        with pytest.warns(SobolMDAWarning, match="'smoker' has labels that were not seen") as caught:
            measure(forest, recoded, y[150:], n_repeats=2)
        assert len(caught) == 1
    with no_warning():
        assert forest.score(test, y[150:]) > 0.9 and len(forest.predict(recoded[:1])) == 1


# Data that is no data


def fillers(table, y):
    values = np.asarray(y, float)[:, None]
    return [
        doubt.text() for doubt in filler_doubts(pd.DataFrame(table), make_response(y, values, None, None))
    ]


SORTED = X.sort_values("a", ignore_index=True).rename_axis("id").reset_index()
SORTED_Y = (SORTED["a"] + NOISE > 0) + SORTED["id"] / 100
CALLS = {
    "sobol_test": partial(sobolmda.sobol_test, random_state=0),
    "sobol_mda": lambda X, y: sobolmda.sobol_mda(RandomForestRegressor(50, max_features=2).fit(X, y), X, y),
    "conditional_mda": lambda X, y: sobolmda.conditional_mda(
        LinearRegression().fit(X, y), X.iloc[:, ::-1], y
    ),
    "retrain_mda": partial(sobolmda.retrain_mda, LinearRegression()),
    "SelectSignificant": sobolmda.SelectSignificant(random_state=0).fit,
    "SelectSufficient": sobolmda.SelectSufficient(random_state=0).fit,
    "elimination": sobolmda.RecursiveElimination(ForestRegressor(20), n_features_to_select=2).fit,
}


@pytest.mark.parametrize("call", CALLS)
def test_every_call_names_a_counter_and_a_code(call):
    table = SORTED.assign(b=SORTED["b"].mask(CODES == 0, -200))
    with pytest.warns(SobolMDAWarning, match=r"(?s)count the rows.*: 'id'.*-200 in \d+ of 300 rows of 'b'"):
        CALLS[call](table, SORTED_Y + 3 * (CODES == 0))


def test_a_counter_is_doubted_only_where_it_can_take_credit():
    part = SORTED.sample(frac=0.5, random_state=0)
    assert "'id'" in fillers(part.assign(id=part["id"] + 10**6), SORTED_Y[part.index])[0]
    assert not fillers(SORTED, NOISE) and not fillers(SORTED.drop(columns="id"), SORTED_Y)
    without = make_column_transformer(("drop", ["id"]), remainder="passthrough")
    model = make_pipeline(without, RandomForestRegressor(50, random_state=0)).fit(SORTED, SORTED_Y)
    assert "count the rows" not in str(sobolmda.sobol_mda(model, SORTED, SORTED_Y).notes)


AGES = rng.integers(18, 80, N)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (AGES, [-1]),
        (AGES, [999]),
        (AGES, [-999, -998]),
        (CODES + 1, [99]),
        (CODES, [-9]),
        (X["a"], [-999.25]),
        (X["a"].astype("float32"), [-99.9]),
        (X["a"], [1e30]),
        (rng.exponential(300, N).round(), [-200]),
    ],
    ids=lambda each: str(each) if isinstance(each, list) else "",
)
def test_codes_are_found_and_blanked_as_advised(values, codes):
    column = pd.Series(values).copy()
    column[:30] = np.resize(codes, 30).astype(column.dtype)
    for (doubt,) in (fillers({"x": column}, NOISE), fillers(X, column)):
        assert "30 of 300 rows" in doubt and follow(doubt, column).missing().sum() == 30


@pytest.mark.parametrize(
    "values",
    [
        rng.gamma(2, 5, N).round(1) * (CODES == 0),
        (1000 + AGES) * (CODES > 0),
        np.minimum(10 * AGES, 500),
        10 ** rng.integers(4, size=N),
        CODES - 1,
        2 * (CODES > 0) - 1,
        (AGES - 20) // 2,
        X["a"].clip(-1, 1),
        rng.pareto(1, N).round(),
        500 * (CODES > 0),
    ],
    ids=["rain", "zero or far", "cap", "doses", "signs", "contrast", "frost", "clipped", "tail", "flag"],
)
def test_true_values_are_no_codes(values):
    assert not fillers({"x": values}, values)


def test_a_code_in_y_hides_the_driver_until_it_is_blank():
    is_down = CODES == 0
    table = X.assign(b=X["b"].mask(is_down, -200)).map("{:.2f}".format).replace(r"\.", ",", regex=True)
    y = (60 + X["a"] + NOISE).mask(is_down, -200)
    assert re.search("rows of y, .*rows of 'b'", total_sobol(table, y).notes[0])
    cured = total_sobol(table, y.mask(y == -200))
    assert cured["a"] > 0.8 and [note[:35] for note in cured.notes] == ["Whether y is missing depends on 'b'"]


@pytest.mark.parametrize("selector", ["SelectSignificant", "SelectSufficient", "elimination"])
def test_a_selector_says_that_it_dropped_free_text(selector):
    words = "the it was quite film plot cast very long short and but".split()
    reviews = [" ".join([*rng.choice(words, 8), "superb" if code else "awful"]) for code in CODES]
    y = 3 * (CODES > 0) + X["a"] + NOISE
    with pytest.warns(SobolMDAWarning, match="Free text was dropped .*: 'review'. .*TfidfVectorizer"):
        CALLS[selector](X.assign(review=reviews, order=[f"A-{k}" for k in range(N)]), y)
    counts = TfidfVectorizer().fit_transform(reviews).toarray()
    cured = sobolmda.SelectSignificant(feature_groups={"review": range(counts.shape[1])}, random_state=0)
    assert cured.fit(np.c_[counts, X], y).support_[: counts.shape[1] + 1].all()


# Outputs with blanks

OUTPUTS = pd.DataFrame(
    {
        "first": X["a"] + 3 * X["c"].clip(upper=0) + NOISE,
        "second": (2 * X["b"] + NOISE[::-1]).where(X["c"] > 0),
    }
)


@pytest.mark.parametrize("call", [sobolmda.total_sobol, sobolmda.shapley_effects, sobolmda.sobol_test,
                                  sobolmda.first_order_sobol, sobolmda.interaction_strengths])
def test_a_blank_costs_only_its_own_output_the_row(call):
    measure = partial(call, X, random_state=0, per_row=True, groups=np.arange(N) // 2)
    both = measure(OUTPUTS)
    alone = [measure(OUTPUTS[name]) for name in OUTPUTS]
    shares = OUTPUTS.var() / OUTPUTS.var().sum()
    assert both.output_names == ("first", "second") and "Rows: all 300 were used." in both.reading
    assert both.per_output.T == pytest.approx(np.array([each.values for each in alone]))
    assert both.values == pytest.approx(both.per_output @ shares) == both.per_row.mean(axis=0)
    assert both.r2 == pytest.approx(shares @ [each.r2 for each in alone])
    if both.p_values is not None:
        assert both.p_values.max() < 1e-4 and ((0 < both.lower) & (both.values < both.upper)).all()


def test_no_row_needs_every_output():
    labels = OUTPUTS.assign(first=OUTPUTS["first"].mask(X["c"] > 0), second=X["b"].where(X["c"] > 0)).apply(
        pd.qcut, q=3, labels=["low", "middle", "high"]
    )
    result = total_sobol(X, labels)
    assert result.per_output[1, :3].max() < 0.05 < 0.6 < result.per_output[1, 3:].min()
    assert sobolmda.SelectSignificant(random_state=0).fit(X, labels).support_.all()
    intervals = sobolmda.confidence_intervals(
        None, X, labels, importance=sobolmda.total_sobol, n_subsamples=2
    )
    assert intervals.std_error[1] > 0
    with pytest.raises(ValueError, match="No row has every output.*Fit one for each"):
        ForestClassifier().fit(X, labels)
    assert ForestClassifier(30, random_state=0).fit(X, labels["second"]).oob_score_ > 0.9
    assert "without every output of y" in ForestRegressor(5).fit(X, OUTPUTS).reading_[0]
    with pytest.raises(ValueError, match="Output 1 of y has a value in only 4 of the rows"):
        total_sobol(X, OUTPUTS.assign(second=X["b"][:4]))
