"""Bars keep their labels, and labels stay text, on axes that the user arranges."""

import io
import pickle

import matplotlib.pyplot as plt
import pytest

from sobolmda import Decomposition, Importance, plot_importances

NAMES = ["a", "cost_$_per_$", "c", "d"]
FIRST = Importance([4, 3, 2, 1], NAMES, "first", 0.5)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def bars_by_label(ax, labelled):
    """What a reader sees: each bar of `ax`, beside its label on the axes `labelled`."""
    ax.figure.savefig(io.BytesIO())  # would raise if a name were parsed as mathematics
    labels = {round(label.get_position()[1]): label.get_text() for label in labelled.get_yticklabels()}
    rows = [(round(bar.get_y() + bar.get_height() / 2), bar.get_width()) for bar in ax.patches]
    assert all(min(ax.get_ylim()) < row < max(ax.get_ylim()) for row, _ in rows)
    return sorted((labels[row], width) for row, width in rows)


def entries(result, names):
    return sorted(pair for pair in zip(result.names, result.values, strict=True) if pair[0] in names)


@pytest.mark.parametrize("shape", [(1, 2), (2, 1)])
@pytest.mark.parametrize(
    ("second", "top", "shown"),
    [
        (Importance([1, 2, 3, 4], NAMES, "second", 0.5), None, NAMES),
        (Importance([1, 2, 3, 4], NAMES, "second", 0.5), 1, ["a", "d"]),
        (Importance([7, 8, 9], ["new", "c", "a"], "second", 0.5), 3, [*NAMES[:3], "new"]),
        (Importance([7, 8, 9], ["a", "a", "$x$"], "second", 0.5), None, [*NAMES, "$x$"]),
    ],
)
def test_two_results_on_shared_axes(shape, second, top, shown):
    _, (left, right) = plt.subplots(*shape, sharey=True)
    FIRST.plot(left, top=top)
    second.plot(right, top=top)
    assert bars_by_label(left, left) == entries(FIRST, shown)
    assert bars_by_label(right, left) == entries(second, shown)


def test_the_label_counts_the_rows_unless_the_user_has_set_it():
    _, axes = plt.subplots(1, 3, sharey=True)
    FIRST.plot(axes[0], top=1)
    FIRST.plot(axes[1], top=1).set_xlabel("mine")
    Importance([1, 2, 3, 4], NAMES, "last", 0.5).plot(axes[2], top=1)
    assert [ax.get_xlabel() for ax in axes] == ["first (top 2 of 4)", "mine", "last (top 2 of 4)"]


def test_every_kind_of_plot_shares_its_rows():
    _, axes = plt.subplots(1, 2, sharey=True)
    Decomposition([1, 2, 3, 4], [0] * 4, [0] * 4, tuple(NAMES), r2=0.5).plot(axes[0])
    plot_importances([FIRST], truth=[1, 1, 1, 1], ax=axes[1])
    assert bars_by_label(axes[1], axes[0]) == entries(FIRST, NAMES)
    assert ("d", 4) in bars_by_label(axes[0], axes[0])


def test_cleared_axes_start_afresh():
    ax = FIRST.plot()
    ax.clear()
    other = Importance([1, 2], ["x", "y"], "other", 0.5)
    assert bars_by_label(other.plot(ax), ax) == entries(other, "xy")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["y", "x"]


@pytest.mark.parametrize(
    "edit",
    [
        lambda ax: ax.spines["left"].set_position(("outward", 5)),
        lambda ax: ax.yaxis.tick_right(),
        lambda ax: ax.tick_params(reset=True),
        lambda ax: ax.figure.add_subplot(339, sharey=ax),
        lambda ax: ax.twiny(),
    ],
)
def test_names_stay_text_when_ticks_are_made_anew(edit):
    ax = FIRST.plot()
    edit(ax)
    assert bars_by_label(ax, ax)[2:] == [("cost_$_per_$", 3), ("d", 1)]


def test_a_figure_pickles():
    ax = pickle.loads(pickle.dumps(FIRST.plot().figure)).axes[0]
    assert bars_by_label(ax, ax) == entries(FIRST, NAMES)
