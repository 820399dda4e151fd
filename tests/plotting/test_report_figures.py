"""The curves, the balance and the flow, at the sizes that the report gives them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rte_learn import plotting, read_pairs
from rte_learn._data.pairs import resolve_with_sets
from rte_learn._report.document import COLUMN, WIDTH
from rte_learn.datasets import load_leukemia, load_rats, load_retinopathy
from rte_learn.plotting._at_risk import round_times
from rte_learn.plotting._checks import balance_height, draw_balance
from rte_learn.plotting._flow import ArmFlow, draw_flow, flow_height
from rte_learn.plotting._style import ARMS, Plotted
from rte_learn.plotting._survival import draw_curves
from tests.plotting.support import at_risk, page, readable_texts, words
from tests.support import DATA

EYES = load_retinopathy()
VERY_LONG = (
    "Adjuvant tamoxifen, 30 mg daily for two years, with or without three cycles of chemotherapy",
    "Untreated node-positive patients of the Rotterdam tumour bank",
)


def curves(table, tau, labels=ARMS, **options):
    data = Plotted(resolve_with_sets(table), table, labels, None)
    return draw_curves(data, tau, ax=page(COLUMN, 3.2), **options)


def test_the_curves_end_soon_after_tau_and_are_otherwise_the_whole_ones():
    ax = curves(EYES, 24)
    assert 24 < ax.get_xlim()[1] < 27
    assert ax.get_xticks().tolist() == [0, 6, 12, 18, 24]
    assert at_risk(ax) == [
        [(EYES[arm] >= t).sum() for t in (0, 6, 12, 18, 24)] for arm in ("time1", "time2")
    ]
    whole = plotting.plot_survival(EYES, tau=24)
    assert whole.get_xlim()[1] > 74
    *steps, last = ax.lines[0].get_xydata().tolist()
    assert steps == whole.lines[0].get_xydata()[: len(steps)].tolist()
    assert last == [pytest.approx(25.2), steps[-1][1]]


def test_a_curve_is_not_carried_past_its_arms_follow_up():
    ax = curves(load_leukemia(), 30)
    assert [ax.lines[i].get_xdata()[-1] for i in (0, 2)] == [31.5, 23]


def test_the_incidence_fills_the_height_with_what_is_shown():
    ax = curves(EYES, 6, competing=np.zeros((2, len(EYES)), bool))
    assert ax.get_ylim()[1] < 0.25


@pytest.mark.parametrize(
    ("tau", "ticks"),
    [
        (28, [0, 7, 14, 21, 28]),
        (60, [0, 10, 20, 30, 40, 50, 60]),
        (1825, [0, 365, 730, 1095, 1460, 1825]),
        (1826, [0, 500, 1000, 1500, 1826]),
        (104, [0, 20, 40, 60, 80, 100]),
        (0.3, [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3]),
    ],
)
def test_round_times(tau, ticks):
    assert round_times(tau, tau / 7, ends_there=True) == pytest.approx(ticks)


@given(st.floats(1e-6, 1e9), st.floats(0.01, 0.5), st.booleans())
def test_round_times_keep_their_distance(last, share, ends_there):
    ticks = round_times(last, share * last, ends_there=ends_there)
    assert ticks[0] == 0
    assert last / 2 <= ticks[-1] <= last * (1 + 1e-9)
    assert np.diff(ticks).min() >= share * last * (1 - 1e-9)


@pytest.mark.parametrize(
    ("labels", "times_shown"), [(("Hormonal therapy", "No hormonal therapy"), 2), (VERY_LONG, 1)]
)
def test_no_label_of_the_curves_is_cut(labels, times_shown):
    name = "Share without death or a recurrence of breast cancer, whichever came first"
    shown = words(readable_texts(curves(EYES, 60, labels, name=name).figure))
    assert [shown.count(label) for label in (*labels, name)] == [times_shown, times_shown, 1]


@pytest.mark.parametrize("scale", [1e-5, 1e6])
def test_times_in_any_unit_have_room(scale):
    table = EYES.assign(time1=EYES["time1"] * scale, time2=EYES["time2"] * scale)
    assert len(readable_texts(curves(table, 51.37 * scale).figure)) > 15


def test_stand_ins_are_neither_at_risk_nor_drawn():
    long = pd.read_csv(DATA / "faults" / "absent_partners.csv")
    roles = {"pair": "set", "arm": "arm", "treated": "drug", "time": "time", "event": "event"}
    table = read_pairs(long, **roles, incomplete="keep")
    assert [row[0] for row in at_risk(curves(table, 20))] == [60, 30]
    assert at_risk(curves(table.drop(columns="absent_member"), 20)) == at_risk(curves(table, 20))
    ax = plotting.plot_pairs(table)
    assert sum(len(points.get_offsets()) for points in ax.collections) == 30
    assert "No partner, so not shown (30)" in words(ax.get_legend().get_texts())


def test_clusters_change_the_bands_and_not_the_subjects():
    rats = load_rats()
    centre = (rats["matched_set"].to_numpy() - 1) % 5
    ax = plotting.plot_survival(rats, groups=centre)
    assert at_risk(ax) == at_risk(plotting.plot_survival(rats))
    clustered = replace(resolve_with_sets(rats, groups=centre), clustered=True)
    in_report = draw_curves(Plotted(clustered, rats, ARMS, None), 100)
    assert [row[0] for row in at_risk(in_report)] == [100, 200]

    # R: summary(survfit(Surv(time, status) ~ 1, controls, cluster = (litter - 1) %% 5), 100)
    survival, se = 0.890910072417, 0.012008411995
    half_width = stats.t.ppf(0.975, 4) * np.sqrt(5 / 4) * se / (survival * -np.log(survival))
    for drawn in (ax, in_report):
        band = drawn.collections[1].get_paths()[0].vertices[:, 1]
        for end in survival ** np.exp([half_width, -half_width]):
            assert np.isclose(band, end).any()


def balance(n_rows):
    rng = np.random.default_rng(0)
    names = [
        f"covariate {i}" if i % 8 else f"cause: organ failure with sepsis {i}"
        for i in range(n_rows)
    ]
    differences = {
        "smd_before": rng.normal(0, 0.3, n_rows),
        "smd_after": rng.normal(0, 0.04, n_rows),
    }
    return pd.DataFrame(differences, names)


@pytest.mark.parametrize(("n_rows", "n_panels"), [(1, 1), (12, 1), (80, 2)])
def test_the_balance_is_sorted_and_legible(n_rows, n_panels):
    table = balance(n_rows)
    assert balance_height(table) <= 8.5
    figure = draw_balance(table, ax=page(WIDTH, balance_height(table))).figure
    assert min(text.get_fontsize() for text in readable_texts(figure)) >= 7
    assert len(figure.axes) == n_panels
    assert len({ax.get_xlim() for ax in figure.axes}) == 1
    names = [name for ax in figure.axes for name in words(ax.get_yticklabels())]
    assert names == sorted(table.index, key=lambda name: -abs(table.loc[name, "smd_before"]))
    for line, column in enumerate(table):
        drawn = np.concatenate([ax.lines[line].get_xdata() for ax in figure.axes])
        assert drawn.tolist() == table.loc[names, column].tolist()


@pytest.mark.release
def test_of_too_many_rows_the_worst_are_shown():
    table = balance(300)
    table.loc["covariate 1"] = 0.0, 0.5
    ax = draw_balance(table, ax=page(WIDTH, balance_height(table)))
    names = [name for panel in ax.figure.axes for name in words(panel.get_yticklabels())]
    assert {"covariate 1", table["smd_before"].abs().idxmax()} <= set(names)
    assert f"The {len(names)} largest of 300" in words([ax.xaxis.label])[0]


def test_an_infinite_difference_is_marked_at_the_edge():
    table = balance(3)
    table.loc["covariate 2"] = -np.inf, np.nan
    ax = draw_balance(table)
    (arrow,) = (line for line in ax.lines if line.get_marker() == "<")
    assert arrow.get_xydata().tolist() == [[ax.get_xlim()[0], 0]]


def test_a_panel_of_the_callers_figure_is_not_split():
    figure = page(12, 8).figure
    figure.clear()
    left, _ = figure.subplots(1, 2)
    assert len(draw_balance(balance(40), ax=left).get_yticks()) == 40
    assert len(figure.axes) == 2


TREATED = ArmFlow(
    f"{VERY_LONG[0]}: 246 subjects",
    ["33 with grade 1, which no control has", "16 with no control within the caliper"],
    "197 matched",
)
CONTROLS = ArmFlow("Untreated: 1,207 subjects", ["1,009 not used"], "198 matched")


@pytest.mark.parametrize("width", [COLUMN, WIDTH])
@pytest.mark.parametrize(
    ("arms", "by_arm"), [([], []), ([TREATED.start, CONTROLS.start], []), ([], [TREATED, CONTROLS])]
)
def test_the_flow_shows_every_text_whole_and_in_its_box(width, arms, by_arm):
    parts = "1,500 rows read", ["47 rows without an arm"], "395 subjects analysed", arms, by_arm
    ax = draw_flow(*parts, ax=page(width, flow_height(*parts, width=width)))
    texts = readable_texts(ax.figure)
    expected = [parts[0], *parts[1], parts[2], *arms]
    for arm in by_arm:
        expected += [arm.start, *arm.left_out, arm.end]
    assert sorted(words(texts)) == sorted(expected)
    assert min(text.get_fontsize() for text in texts) >= 7
    for text, box in zip(texts, ax.patches, strict=True):
        inside = text.get_window_extent()
        assert box.get_window_extent().count_contains(inside.corners()) == 4
    if by_arm:
        across = dict(zip(words(texts), (text.get_position()[0] for text in texts), strict=True))
        assert all(across[loss] < 0.5 for loss in TREATED.left_out)
        assert across["1,009 not used"] > 0.5
