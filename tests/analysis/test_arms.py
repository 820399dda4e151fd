"""Several arms."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from rte_learn import RandomizationTest, compare_arms, read_pairs
from rte_learn._cli.main import main
from rte_learn.plotting import plot_arms
from tests.support import quiet, words

ROLES = {"pair": "litter", "arm": "dose", "time": "t", "event": "d"}
QUICK = {"n_resamples": 999, "random_state": 3}


def litters(n=40, copies=1, seed=0):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {"litter": np.arange(n).repeat(4 * copies), "dose": [20, 0, 5, 10] * n * copies}
    )
    life = np.ceil(rng.exponential(10 + rows["dose"]))
    rows = rows.assign(t=np.minimum(life, 40), d=1 * (life < 40) * (rng.random(len(rows)) < 0.9))
    return rows[rng.random(len(rows)) < 0.9]


def compared(rows=None, tau=20.5, **options):
    return compare_arms(litters() if rows is None else rows, tau, **ROLES | QUICK | options)


def dated(rows):
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(rows["dose"] // 10, "D")
    return rows.assign(start=start, end=start + pd.to_timedelta(rows["t"], "D"))


@quiet
@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (litters(), {}),
        (litters(copies=2), {"matched_sets": True, "set_weight": "treated"}),
        (litters().eval("d = d * (1 + (t % 4 == 0))"), {"event_value": 1, "competing_value": 2}),
        (dated(litters()), {"time": None, "start": "start", "end": "end", "clock": "shared"}),
        (litters().eval("f = litter % 3"), {"where": {"f": [0, 1]}}),
    ],
    ids=["plain", "sets", "competing", "dates", "where"],
)
def test_each_row_is_the_test_on_its_two_arms(rows, options):
    found = compared(rows, confidence_level=0.9, **options).comparisons
    assert list(zip(found["arm1"], found["arm2"], strict=True)) == [
        (0, 5),
        (0, 10),
        (0, 20),
        (5, 10),
        (5, 20),
        (10, 20),
    ]
    for row in found.itertuples():
        table = read_pairs(
            rows, treated=row.arm1, control=row.arm2, incomplete="drop", **ROLES | options
        )
        sets = {"sample_weight": table.get("pair_weight"), "groups": table.get("matched_set")}
        test = RandomizationTest(20.5, confidence_level=0.9, **QUICK).fit(table, **sets)
        assert row[3:9] == (
            len(table),
            test.theta_,
            test.se_,
            *test.confidence_interval_,
            test.pvalue_,
        )


def test_holms_rule_and_the_ranking():
    found = compared()
    table = found.comparisons
    p = table["pvalue"].tolist()
    literal = [max(min(1, q * sum(r >= q for r in p)) for q in p if q <= own) for own in p]
    assert table["pvalue_holm"].tolist() == approx(literal)
    for arm, mean in found.ranking.items():
        own = [*table["theta"][table["arm1"] == arm], *1 - table["theta"][table["arm2"] == arm]]
        assert mean == approx(np.mean(own))
    assert found.ranking.is_monotonic_decreasing
    assert compared(better="shorter").ranking.to_dict() == approx((1 - found.ranking).to_dict())
    assert "intervals are not adjusted" in words(found)


def test_a_control_is_arm_2_and_stands_at_a_half():
    found = compared(control="5")
    assert found.comparisons[["arm1", "arm2"]].to_numpy().tolist() == [[0, 5], [10, 5], [20, 5]]
    expected = found.comparisons.set_index("arm1")["theta"].to_dict() | {5: 0.5}
    assert found.ranking.to_dict() == expected
    rows = litters()
    used = (
        rows.groupby("litter")["dose"].transform(lambda x: 5 in x.to_numpy() and len(x) > 1).sum()
    )
    assert found.flow["count"].tolist() == [len(rows), len(rows) - used, used]
    assert found.to_dict()["n_incomplete_blocks"] == (rows.groupby("litter").size() < 4).sum() > 0


def test_row_order_threads_and_timedeltas_change_nothing():
    rows, expected = litters(), compared().comparisons
    assert compared(rows.sample(frac=1, random_state=0), n_jobs=2).comparisons.equals(expected)
    days = compared(rows.assign(t=pd.to_timedelta(rows["t"], "D")), pd.Timedelta(days=20.5))
    assert pickle.loads(pickle.dumps(days)).comparisons.equals(expected)


@quiet
def test_an_automatic_horizon_serves_every_comparison():
    found = compared(tau="auto")
    assert found.comparisons.equals(compared(tau=found.to_dict()["tau"]).comparisons)
    assert "not fixed in advance" in words(found)
    assert "Over all follow-up" in words(compared(tau=None))
    cut_short = compared(litters().eval("d = d * (t < 20)"), 60)
    (tails,) = (message for message in cut_short.warnings if "': Follow-up ends" in message)
    assert tails.endswith("The like holds for 5 more comparisons.")


def test_a_cycle_is_named():
    times = [[1, 2, 3], [2, 3, 1], [3, 1, 2]] * 5
    rows = (
        pd.DataFrame(times, columns=[*"abc"])
        .rename_axis("litter")
        .reset_index()
        .melt("litter", var_name="dose", value_name="t")
    )
    found = compared(rows.assign(d=1))
    assert sorted(found.to_dict()["cycles"][0]) == [*"abc"]
    assert all(f"{one} beats {other}" in words(found) for one, other in ("ba", "cb", "ac"))
    assert compared().to_dict()["cycles"] == []


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (litters().query("dose == 5"), {}, "only the arm '5'"),
        (
            litters().eval("litter = litter + 99 * (dose == 5)"),
            {},
            "No block holds both '0' and '5'",
        ),
        (litters(copies=2), {}, "more than one row in an arm"),
        (litters(), {"control": 7}, "control"),
        (litters(), {"time": None}, "also needs time="),
        (litters().assign(c=lambda t: t["dose"]), {"cluster": "c"}, "differs within the blocks"),
        (litters().assign(c=1), {"cluster": "c"}, "only one value"),
        (
            litters(60).assign(dose=lambda t: t.index),
            {},
            "over the limit of 20,000. If it is an id",
        ),
    ],
)
def test_mistakes(rows, options, message):
    with pytest.raises(ValueError, match=message):
        compared(rows, **options)


def test_the_command_and_every_format(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    litters().replace({"dose": {0: "<b>$x_1$"}}).to_csv("data.csv", index=False)
    found = compared("data.csv", outcome="tumour", better="shorter")
    line = (
        "compare data.csv --tau 20.5 --pair litter --arm dose --time t --event d --seed 3 "
        "--n-resamples 999 --outcome tumour --better shorter"
    )
    assert main([*line.split(), "--json", "--report", "r.html"]) == 0
    assert json.loads(capsys.readouterr().out) == found.to_dict()
    assert main(line.split()) == 0
    assert capsys.readouterr().out == f"{found}\n"
    assert "&lt;b&gt;$x_1$" in Path("r.html").read_text("utf-8")
    assert "<b>" not in found._repr_html_()
    for suffix in ("md", "tex"):
        found.save(f"r.{suffix}")
    assert Path("r-arms.png").exists()
    assert Path("r-arms.pdf").exists()


@pytest.mark.parametrize("control", [None, 5])
def test_the_plot_shows_each_comparison_in_grey(control):
    found = compared(control=control)
    ax = plot_arms(found)
    assert [label.get_text().split()[1] for label in ax.get_yticklabels()] == list(
        map(str, found.ranking.index)
    )
    cells = {text.get_position(): text.get_text() for text in ax.texts}
    for row in found.comparisons.itertuples():
        y, x = map(found.ranking.index.get_loc, (row.arm1, row.arm2))
        assert (
            cells[0 if control else x, y].split()[0]
            == f"{row.theta:.2f}{'*' * (row.pvalue_holm <= 0.05)}"
        )
    ax.figure.canvas.draw()
    assert np.ptp(np.asarray(ax.figure.canvas.buffer_rgba())[..., :3], axis=2).max() == 0
