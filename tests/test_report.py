"""`report`: its figures, its sentences and its page."""

import base64
import pickle
import pickletools
import re
import warnings
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

import sobolmda
from sobolmda import Censored, SelectSufficient, SobolMDAWarning, find_groups, report
from sobolmda._predicting import predictor, table_problem
from sobolmda._reporting.effects import Effect

N = 300
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 4))
NOISE = RNG.normal(size=N)
Y = 2 * X[:, 0] + X[:, 1] ** 2 + NOISE
SEPARATE = {"total": sobolmda.sobol_test, "first_order": sobolmda.first_order_sobol,
            "shapley": sobolmda.shapley_effects, "interactions": sobolmda.interaction_strengths}


def run(X=X, y=Y, **options):
    return report(X, y, random_state=0, **options)


def words(result):
    return " ".join(repr(result).split())


def effects(result):
    return {fields["column"]: Effect(**fields) for fields in result._effects}


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def saved(result, folder):
    """The page, once it is checked for all that every page must be."""
    result.save(folder / "report.html")
    html = (folder / "report.html").read_text("utf-8")
    page = Parsed(html)
    allowed = ("html head meta title style body div h1 h2 p table thead tbody tr th td small span figure img "
               "figcaption b ul li")
    assert {tag for tag, _ in page.tags} <= set(allowed.split())
    assert not re.search(r"url\(|@import", html[: html.index("<body>")])
    for tag, attributes in page.tags:
        assert not any(name.startswith("on") or name == "href" for name in attributes)
        if tag == "img":
            kind, picture = attributes["src"].split(",")
            assert kind == "data:image/svg+xml;base64" and len(attributes["alt"]) > 30
            drawn = {each.tag.split("}")[1] for each in ElementTree.XML(base64.b64decode(picture)).iter()}
            assert not drawn & {"script", "image", "foreignObject"}
    lines = repr(result).splitlines()
    assert len(lines) <= 45 and max(map(len, lines)) <= 100 and all(map(str.isprintable, lines))
    return page


@pytest.fixture(scope="module")
def staff():
    rng = np.random.default_rng(1)
    years = {"none": 9, "school": 12, "bachelor": 16, "master": 18}
    table = pd.DataFrame({"shoe": rng.normal(size=500), "degree": rng.choice(list(years), 500),
                          "hours": rng.uniform(-1, 1, 500), "city": rng.choice(["no", "yes"], 500)})
    table["years"] = table["degree"].map(years)
    pay = table["years"] + np.where(table["city"] == "yes", 3, -3) * table["hours"] + rng.normal(size=500)
    return table, pay.rename("pay")


@pytest.fixture(scope="module")
def of_staff(staff):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return run(*staff)


def test_columns_that_replace_each_other_are_one_entry_and_lead(staff, of_staff):
    frame = of_staff.to_frame()
    assert of_staff.feature_groups == find_groups(staff[0])
    assert frame.index[0] == "degree + years" and frame["lost"].iloc[0] > 0.6
    assert list(frame) == ["alone", "share", "lost", "lower", "upper", "p_value"]
    assert frame["share"].is_monotonic_decreasing and frame["share"].sum() == pytest.approx(of_staff.r2)
    first, *others = of_staff.sufficient
    assert {first, *of_staff.alternatives[first]} == {"degree", "years"} and set(others) == {"hours", "city"}


def test_it_answers_in_order_and_says_nothing_twice(of_staff, tmp_path):
    questions = [line for line in repr(of_staff).splitlines() if line.endswith("?")]
    assert [each.split()[:2] for each in questions] == [
        ["What", "predicts"], ["How", "well"], ["Which", "columns"], ["Which", "few"], ["Which", "way"],
        ["Which", "act"], ["How", "was"]]
    texts = saved(of_staff, tmp_path).texts
    assert [text for text in texts if text.endswith("?")][1:] == questions
    sentences = re.findall(r"[^.\n]{20,}\.(?= |$)", " ".join(texts[texts.index(questions[1]) :]))
    assert len(sentences) == len(set(sentences)) > 5


def test_a_pure_interaction_has_a_pair_and_no_direction(of_staff):
    assert "'hours' has no one direction" in words(of_staff) and "'hours' with 'city'" in words(of_staff)


def censored():
    time, end = np.exp(-X[:, 0] + NOISE), np.random.default_rng(2).exponential(3, N)
    return Censored(np.minimum(time, end), time <= end, horizon=1)


def with_gaps():
    return pd.DataFrame({"a": np.where(np.arange(N) < 40, np.nan, Y), "b": X[:, 2] + NOISE})


CASES = {
    "plain": (lambda: Y, {"per_row": True}),
    "classes": (lambda: np.digitize(Y, [0, 2]), {"loss": "log_loss", "task": "classification"}),
    "censored": (censored, {}),
    "gaps": (with_gaps, {}),
    "groups": (lambda: Y, {"groups": np.arange(N) // 3, "sample_weight": np.arange(N) % 4}),
    "exact": (lambda: X[:, 2] * X[:, 3] + X[:, 1], {}),
}


@pytest.mark.parametrize("name", ["plain", *(pytest.param(each, marks=pytest.mark.long) for each in CASES
                                            if each != "plain")])
def test_figures_are_those_of_the_separate_calls(name, tmp_path):
    make_y, options = CASES[name]
    table, y = np.c_[X, X[:, 0] + np.roll(NOISE, 1) / 3], make_y()
    result = run(table, y, **options)
    assert result.feature_groups == find_groups(table)
    for part, call in SEPARATE.items():
        alone = call(table, y, feature_groups=result.feature_groups, random_state=0, **options)
        assert repr(getattr(result, part)) == repr(alone)
        for field in ("values", "lower", "upper", "p_values", "per_row", "std_error"):
            np.testing.assert_array_equal(getattr(getattr(result, part), field), getattr(alone, field))
    of_rows = {key: options[key] for key in options if key in ("groups", "sample_weight")}
    settings = {key: options[key] for key in options if key in ("loss", "task")}
    selector = SelectSufficient(random_state=0, **settings).fit(table, y, **of_rows)
    assert (result.sufficient, result.alternatives) == (tuple(selector.alternatives_), selector.alternatives_)
    saved(result, tmp_path)


def test_each_output_is_screened_once_under_one_bar(monkeypatch, capsys):
    screens, bars = [], []
    screen, bar = predictor.screen, table_problem.progress_bar
    monkeypatch.setattr(predictor, "screen", lambda *given: screens.append(1) or screen(*given))
    monkeypatch.setattr(table_problem, "progress_bar", lambda *given: bars.append(bar(*given)) or bars[-1])
    text = words(run(y=with_gaps(), progress=True))
    assert len(screens) == 2 and [each.n for each in bars] == [100] and "Report" in capsys.readouterr().err
    assert re.search(r"R2 is 0\.\d+ for 'a', 0\.\d+ for 'b'", text)


def test_the_number_of_workers_changes_nothing(staff, of_staff):
    before = staff[0].copy()
    assert run(*staff, n_jobs=2)._repr_html_() == of_staff._repr_html_() and staff[0].equals(before)


def test_given_groups_come_first_and_the_rest_are_still_joined(staff):
    result = run(*staff, feature_groups={"work": ["hours", "city"]})
    assert result.feature_groups == {"work": ["hours", "city"], "shoe": ["shoe"],
                                     "degree + years": ["degree", "years"]}
    assert "work" in result.sufficient and {"hours", "city"} < set(effects(result))
    with pytest.raises(ValueError, match="several feature groups"):
        run(*staff, feature_groups={"a": ["hours"], "b": ["hours", "city"]})


def test_a_long_entry_is_named_after_its_strongest_columns():
    parts = np.random.default_rng(3).normal(size=(N, 5))
    result = run(np.c_[parts, parts.sum(axis=1)], 3 * parts[:, 4] + NOISE)
    assert result.total.names == ("x4 + x5 + 4 more",) and result.interactions is None


APPROVED = X[:, 0] + NOISE > 0
LEAKS = {
    "recoded": (np.where(APPROVED, "yes", "no"), APPROVED.astype(int), {}),
    "amount": (APPROVED * np.exp(X[:, 3]), APPROVED, {"loss": "auc"}),
    "blank": (np.where(APPROVED, X[:, 3], np.nan), np.where(APPROVED, "lent", "refused"), {}),
    "rounded": (np.round(Y), Y, {}),
}


@pytest.mark.parametrize("name", LEAKS)
def test_a_column_that_settles_y_is_a_possible_leak(name):
    column, y, options = LEAKS[name]
    with pytest.warns(SobolMDAWarning, match="Possible leak: 'late' alone") as warned:
        result = run(pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "late": column}), y, **options)
    assert len(warned) == 1 and warned[0].filename == __file__
    assert "leak" in result.notes[0] and words(result).count("Possible leak") == 1


def test_a_strong_driver_is_no_leak_but_an_exact_sum_is_doubted():
    assert run(y=3 * X[:, 0] + X[:, 1] + NOISE / 4).notes == ()
    (note,) = run(y=X[:, 0] + X[:, 1]).notes
    assert "follows almost exactly" in note


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
def test_effects_and_errors_are_in_the_unit_of_y(loss):
    result = run(y=1000 * (20 + 2 * X[:, 0] - X[:, 1] + NOISE), loss=loss)
    for name, slope in (("x0", 2000), ("x1", -1000)):
        effect = effects(result)[name]
        assert np.polyfit(effect.places, effect.values, 1)[0] == pytest.approx(slope, rel=0.15)
    assert result._errors["quantity"] == pytest.approx((1000, 1000 * 6**0.5), rel=0.1)


@pytest.mark.parametrize("classes", [(0, 1), ("no", "yes"), (3, 7)])
def test_a_chance_moves_in_points_and_for_the_class_that_is_named(classes):
    flag = X[:, 0] > 0
    is_second = np.random.default_rng(4).random(N) < np.where(flag, 0.8, 0.2)
    y = np.array(classes)[1 * is_second]
    result = run(np.c_[flag, X[:, 1]], y, loss="auc" if classes[0] == 3 else "squared_error")
    gap = is_second[flag].mean() - is_second[~flag].mean()
    found = re.search(rf"The chance of y = {classes[1]!r} is (\d+) points higher where 'x0' is 1",
                      words(result))
    assert int(found.group(1)) == pytest.approx(100 * gap, abs=4)
    assert result._errors["classes"][0] == pytest.approx(np.mean(flag != is_second))


def test_an_effect_is_not_that_of_a_correlated_column():
    table = np.c_[X[:, 0], X[:, 0] + X[:, 1]]
    text = words(run(table, 3 * table[:, 1] - 2 * table[:, 0] + NOISE))  # the mean of y rises with x0
    assert re.search(r"As 'x0' goes [^,]+, y falls", text) and re.search(r"As 'x1' goes [^,]+, y rises", text)


def test_dates_labels_and_blanks_have_effects(tmp_path):
    table = pd.DataFrame({
        "day": pd.date_range("2020-01-01", periods=N)[np.argsort(np.argsort(X[:, 0]))].astype(str),
        "kind": np.array(["low", "mid", "top"])[np.digitize(X[:, 1], [-0.5, 0.5])],
        "size": np.where(X[:, 2] > 0.5, np.nan, X[:, 3]),
    })
    result = run(table, 2 * X[:, 0] + 2 * X[:, 1] - 4 * (X[:, 2] > 0.5) + NOISE)
    assert re.search(r"As 'day' goes from 2020-01-\d\d to 2020-10-\d\d, y rises", words(result))
    assert re.search(r"highest where 'kind' is 'top', and \S+ lower where it is 'low'", words(result))
    assert re.search(r"'size' is blank, y is [34]\.\d lower", words(result))
    assert "As 'size'" not in words(result)
    assert [tag for tag, _ in saved(result, tmp_path).tags].count("img") == 3


def test_one_column(tmp_path):
    result = run(X[:, :1])
    assert result.sufficient == ("x0",) and result.interactions is None and "together" not in words(result)
    saved(result, tmp_path)


def test_noise_gets_no_ranking(tmp_path):
    with pytest.warns(SobolMDAWarning, match="cannot be told from chance"):
        result = run(y=NOISE)
    assert words(result).count("told from chance") == 1 and "'x" not in words(result)
    assert "table" not in dict(saved(result, tmp_path).tags) and len(result.to_frame()) == 4


@pytest.mark.long
def test_two_thousand_columns(tmp_path):
    table = np.random.default_rng(5).normal(size=(N, 2000))
    result = run(table, table[:, 5] + table[:, 1500] + NOISE)
    assert set(result.sufficient) == set(result.to_frame().index[:2]) == {"x5", "x1500"}
    assert "No such pair" in words(result) and len(saved(result, tmp_path).tags) < 200


def test_a_choice_among_many_weak_columns_is_doubted(of_staff):
    assert "much worse" in words(replace(of_staff, _n_units=5000, _n_rows=40))
    assert "much worse" not in words(of_staff)


def test_long_names_stay_apart_and_many_doubts_fit_the_screen(tmp_path):
    names = [f"{'a' * 99}{number}{'z' * 100}" for number in range(4)]
    result = run(pd.DataFrame(X, columns=names), pd.Series(Y + X[:, 2] * X[:, 3], name="y" * 200))
    assert len(set(re.findall(r"a+…z+ \[\d\]", words(result)))) == 4
    assert set(names) <= set(saved(result, tmp_path).texts)
    doubted = replace(result, notes=tuple(f"Doubt {number}. " * 50 for number in range(30)))
    assert "more: see .notes" in words(doubted) and "Doubt 29" in "".join(saved(doubted, tmp_path).texts)


def test_columns_of_one_name_stay_apart():
    result = run(pd.DataFrame(X[:, :2], columns=["a", "a"]), 2 * X[:, 0] - X[:, 1] + NOISE)
    assert result.sufficient == result.total.names == tuple(result.alternatives) == ("a", "a (column 1)")
    assert re.search(r"As 'a' goes [^']* rises .* As 'a \(column 1\)' goes [^']* falls", words(result))


def test_a_group_may_have_the_name_of_another_column():
    table = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "double": 2 * X[:, 0]})
    result = run(table, 2 * X[:, 0] - X[:, 1] + NOISE, feature_groups={"a": ["b"]})
    first, second = result.sufficient
    assert {first, *result.alternatives[first]} == {"a (column 0)", "double"} and second == "a"
    assert "'a (column 0)'" in words(result)


@pytest.mark.filterwarnings("error")
def test_markup_stays_text(tmp_path):
    names = ["<script>alert(1)</script>", "$x^$ {0} {{ 7*7 }}", "a\nb\x1b[31m", '"><img src=http://x>']
    table = pd.DataFrame(X, columns=names)
    table[names[3]] = np.where(X[:, 3] > 0, "<b>$\\frac$</b>", "身長 &amp;")
    result = run(table, pd.Series(Y + X[:, 2] + 2 * (X[:, 3] > 0), name="</title><i>{y}"))
    with matplotlib.rc_context({"text.usetex": True}):
        page = saved(result, tmp_path)
        assert matplotlib.rcParams["text.usetex"]
    assert {names[0], names[1], names[3], "What predicts '</title><i>{y}'?"} <= set(page.texts)
    assert [tag for tag, _ in page.tags].count("img") == 4
    assert "<script>" not in result._repr_html_() and "<html" not in result._repr_html_()


def test_it_pickles_as_plain_state(of_staff):
    stored = pickle.dumps(of_staff, protocol=2)
    modules = {name.split()[0] for code, name, _ in pickletools.genops(stored) if code.name == "GLOBAL"}
    assert {each for each in modules if not each.startswith(("numpy", "_codecs"))} == {"sobolmda"}
    assert pickle.loads(stored)._repr_html_() == of_staff._repr_html_() and len(stored) < 20_000


def test_save_refuses_the_name_of_another_format(of_staff, tmp_path):
    with pytest.raises(ValueError, match="ends in .html"):
        of_staff.save(tmp_path / "report.pdf")
    assert not list(tmp_path.iterdir())
