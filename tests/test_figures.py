"""Each figure in the README's table is the one that its study stored."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from test_docs import ROOT, cells, prose, source

ROWS = re.findall(r"^\| (.+?) \| (.+)\|$", prose(ROOT / "README.md").split("## Figures")[1].split("\n## ")[0],
                  re.MULTILINE)[2:]
# The numbers that are no results: settings of a study, and a bound that `test_reference.py` checks.
SETTINGS = ["R2", "Example 1", "Example 2", "5% level", "95% intervals", "rate of 0.1", "at 0.2",
            "error of 0.02", "40% censored", "1,000 runs", "500 rows", "5,000 rows by 30", "20 predictions",
            "1e-9"]


def outputs(study, code):
    """Those of the one cell of a study that has this code, and any output."""
    (path,) = (ROOT / "nbs" / "studies").glob(f"*_{study}.ipynb")
    (cell,) = (cell for cell in cells(path, "code") if code in source(cell) and cell["outputs"])
    return cell["outputs"]


def table(study, code, n_labels=1):
    (html,) = ("".join(each["data"]["text/html"]) for each in outputs(study, code) if "data" in each)
    frame = pd.read_html(io.StringIO(html), index_col=list(range(n_labels)), flavor="lxml")[0]
    if frame.columns.nlevels > 1:  # the names of the labels make a row of their own
        frame.columns = frame.columns.get_level_values(0)
    return frame


def printed(study, code, n_columns):
    """The last numbers of each line that ends in so many. A dash is NaN."""
    lines = "".join(outputs(study, code)[0]["text"]).replace(",", "").splitlines()
    ends = (line.split()[-n_columns:] for line in lines if len(line.split()) > n_columns)
    return np.array([[np.nan if each == "-" else float(each) for each in end] for end in ends
                     if all(re.fullmatch(r"-|-?[\d.]+", each) for each in end)])


def span(values, style):
    return f"{np.nanmin(values):{style}} to {np.nanmax(values):{style}}"


def sobol_mda():
    found = table("models", "share found").iloc[:, :2]
    ratios = table("speed", "figures.iloc[:, :5]")["sobol_mda / fit"]
    return [span(found.loc["Example 1"], ".0%"), span(found.loc["Example 2"], ".0%"),
            span(ratios.drop("digits, 10 classes"), ".1%"), f"{ratios['digits, 10 classes']:.0%}"]


def forests():
    scores = table("models", "held_out_r2")
    gains = table("growing", "fit_table")["scikit-learn"]
    return [f"at most {np.max(scores['scikit-learn'] - scores['ours']):.2f} below", span(gains, ".0f")]


def total_sobol():
    ratios = table("accuracy", "ratios(apart)")[["min", "max"]]
    return [span(ratios.loc["paper's forest"], ".2f"), span(ratios.loc["LightGBM refits"], ".2f"),
            span(table("costs", "time_table")["ours / the fit"], ".2f"),
            span(table("hard_cases", "beside_lightgbm")["time ratio"], ".2f")]


def report():
    costs = table("costs", "report_table")
    is_simulated = costs.index.str.endswith("drivers")
    ratios = costs["/ separate calls"]
    return [span(ratios[is_simulated], ".2f"), span(ratios[~is_simulated], ".2f"),
            span(costs["2 threads, s"][is_simulated], ".0f")]


def shapley_effects():
    return [span(table("shapley", "ours / projection")["ours / projection"], ".1f"),
            span(table("costs", "shapley_table")["/ total_sobol"], ".1f")]


def first_order_and_pairs():
    bias = table("designs", "apply(summarise)", 2).loc[0.8, "bias"].abs().max()
    costs = table("designs", "costs(*table)")
    return [f"at most {bias:.3f}", f"over {printed('designs', 'false.rename_axis', 4)[1:].max():.3f}",
            span(costs["first-order"], ".1f"), span(costs["interactions"], ".1f")]


def experiments():
    runs = printed("designs", "print(needed", 8)[:-2]
    worst = printed("designs", "print(worst", 3).max()
    return [span(runs[:, 0], ",.0f"), span(runs[:, 3], ",.0f"), f"up to {worst:.2f}"]


def distributions():
    ours, theirs, coverage, _ = printed("designs", "print(stated", 4).T
    assert np.mean(theirs < ours) > 1 / 2
    return [f"{ours.mean():.3f}", f"{ours.max():.2f} at worst", f"{theirs.mean():.3f}", span(coverage, ".0%")]


def sobol_test():
    real = table("level", 'rates(real, "response")')["below 0.05"]
    return [f"at most {real.max():.1%}",
            span(table("level", 'rates(results, "problem")')["below 0.05"], ".1%"),
            span(table("level", '"upper / truth": "median"')["covers"], ".0%"),
            span(table("costs", "testing_table")["/ total_sobol"], ".1f")]


def significant():
    hiv, madelon = (table("discoveries", code) for code in ("known.DRUGS]", "known.madelon()]"))
    assert madelon.loc["SelectSignificant", "others"] == 0
    ours, boruta = hiv.loc["SelectSignificant"], hiv.loc["Boruta"]
    costs = (each.loc["SelectSignificant", "/ sobol_test"] for each in (hiv, madelon))
    return [span(table("discoveries", "of the discoveries are false")["false"], ".0%"),
            f"just Madelon's {madelon.loc['SelectSignificant', 'known']} true",
            f"{ours['known']:.0f} known positions of HIV and {ours['others']:.0f}",
            f"{boruta['known']:.0f} and {boruta['others']:.0f}", " and ".join(map(str, costs))]


def sufficient():
    splits = table("selection", '["selector", "split"]', 2)
    ours = splits.loc["SelectSufficient"]
    names = table("selection", "repeated.pivot_table").index[:9]
    n_columns = sum(int(re.search(r"\d+", name).group()) for name in names)
    return [f"{span(ours['kept in all'], 'd')} columns of {n_columns}",
            span(splits.loc["LightGBM's gain", "kept in all"], "d"),
            f"{ours['mean loss'].mean():.3f} of R2", f"{ours['worst loss'].max():.3f} at worst",
            span(ours["median cost"], ".1f"), f"at most {ours['worst cost'].max():.1f}"]


def losses():
    lines, costs = printed("outcomes", "outcomes.EFFECTS", 6), printed("costs", "SHAPES = ", 6)
    real = table("costs", "load_digits(")
    return [f"within {np.abs(lines[:, 1]).max():.3f}", span(lines[:, 3], ".0%"), span(costs[:3, :4], ".1f"),
            f"up to {max(real['digits'].max(), costs[4:, :4].max()):.1f}"]


def censored():
    lines = printed("outcomes", "N_SHORT_CUTS = ", 7)
    return [f"within {np.abs(lines[:, 2]).max():.3f}", span(lines[:, 3], ".0%"),
            span(printed("costs", "SHAPES = ", 6)[3, :4], ".1f")]


def conditional_mda():
    ratios = table("models", "ours / not negative")["ours / not negative"]
    curved = ["product", "folded"]
    return [span(ratios.drop(curved), ".2f"), " and ".join(f"{each:.2f}" for each in ratios[curved])]


FIGURES = {
    "`sobol_mda`": sobol_mda, "our forests": forests, "`conditional_mda`": conditional_mda,
    "`report`": report, "`total_sobol`": total_sobol, "`shapley_effects`": shapley_effects,
    "`first_order_sobol`, `interaction_strengths`": first_order_and_pairs,
    "computer experiments": experiments, "`distributions=`": distributions,
    "`sobol_test`": sobol_test, "`SelectSignificant`": significant,
    "`SelectSufficient`": sufficient, "`loss=`": losses, "`Censored`": censored,
}


def test_every_row_is_checked():
    assert [call for call, _ in ROWS] == list(FIGURES)


@pytest.mark.parametrize("call, row", ROWS, ids=[call for call, _ in ROWS])
def test_a_row_has_the_stored_figures_and_no_others(call, row):
    text = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", row)
    for figure in FIGURES[call]():
        text, n_found = re.subn(rf"(?<![\d.]){re.escape(figure)}(?!\d)", "", text, count=1)
        assert n_found, f"The study has {figure!r}."
    assert re.findall(r"\S*\d\S*", re.sub("|".join(map(re.escape, SETTINGS)), "", text)) == []
