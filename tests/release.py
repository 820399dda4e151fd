"""What a program written against a release relies on: signatures, flags, JSON and seeded numbers.

``python -m tests.release`` records it from the installed package. Run that on a released commit
only, since ``test_release.py`` holds every later one to the record.
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import rte_learn as rte
from rte_learn import competitors, datasets, matching, metrics, simulation
from rte_learn._cli.main import main

DATA = Path(__file__).parent / "data"
RECORD = DATA / "release.json"
HEART = Path(datasets.__file__).with_name("heart.csv")
SEEDED = {"random_state": 5, "n_resamples": 299}
TERMS = ["age", "meno", "size", "grade", "nodes", "pgr", "er"]
RESULTS = (
    "theta_ se_ difference_ ratio_ statistic_ pvalue_ confidence_interval_ critical_gamma_ "
    "coef_ coef_se_"
)
FREE_TEXT = ("version", "warnings", "interpretation", "left_out", "protocol", "methods")


def signatures():
    def arguments(function):
        return {
            name: {
                "place": None if each.kind is each.KEYWORD_ONLY else place,
                "default": None if each.default is each.empty else repr(each.default),
            }
            for place, (name, each) in enumerate(inspect.signature(function).parameters.items())
        }

    found = {}
    parts = [name for name in rte.__all__ if inspect.ismodule(getattr(rte, name))]
    for module in [rte, *(importlib.import_module(f"rte_learn.{name}") for name in parts)]:
        for name in module.__all__:
            thing, key = getattr(module, name), f"{module.__name__}.{name}"
            found[key] = arguments(thing) if inspect.isfunction(thing) else {}
            members = (
                inspect.getmembers(thing, inspect.isfunction) if inspect.isclass(thing) else []
            )
            for member, method in members:
                private = member.startswith("_") and member != "__init__"
                ours = method.__module__.startswith("rte_learn") and "_request" not in member
                if ours and not private:
                    found[f"{key}.{member}"] = arguments(method)
    return found


def listed(values):
    if isinstance(values, pd.DataFrame):
        return {str(name): listed(column) for name, column in values.items()}
    return np.asarray(values).tolist()


def fitted(estimator, *data):
    table = data[-1]
    sets = {"sample_weight": table.get("pair_weight"), "groups": table.get("matched_set")}
    estimator.fit(*data, **sets)
    found = {n: listed(getattr(estimator, n)) for n in RESULTS.split() if hasattr(estimator, n)}
    return found | {"summary": listed(estimator.summary())}


def estimators():
    eyes, found = datasets.load_retinopathy(), {}
    tables = {
        "eyes": (eyes, 60),
        "tail": (eyes, 80),
        "blood": (datasets.load_leukemia(), 15),
        "wins": (pd.DataFrame([[3, 1, 2, 1]] * 5, columns=list(eyes)[:4]), 4),
        "rats": (datasets.load_rats(), 100),
    }
    for label, (table, tau) in tables.items():
        kinds = [
            rte.RelativeTreatmentEffect(tau),
            rte.RestrictedMeanDifference(tau),
            rte.MarginalTreatmentEffect(tau),
            rte.WaldTest(tau, scale="logit"),
            rte.RandomizationTest(tau, **SEEDED),
            rte.RandomizationTest(tau, scale="loglog", tail="drop", alternative="less", **SEEDED),
            rte.BootstrapTest(tau, **SEEDED),
            rte.EquivalenceTest(tau, margin=0.2, test=rte.WaldTest()),
        ]
        found[label] = [fitted(kind, table) for kind in kinds]
    ranks = "StratifiedLogRankTest PairedPrenticeWilcoxonTest PairedLogRankTest MaxComboTest"
    found["ranks"] = [fitted(getattr(competitors, n)(**SEEDED), eyes[:60]) for n in ranks.split()]
    effect, age = rte.RelativeTreatmentEffect(60).fit(eyes), eyes[["age"]]
    return found | {
        "curve": listed(effect.effect_curve([12, 36, 60])),
        "band": listed(effect.effect_curve([12, 36, 60], band="simultaneous", **SEEDED)),
        "ratio": fitted(rte.TimeRatio(60), eyes),
        "ratios": listed(rte.TimeRatio(60).fit(eyes).theta_at([1.3])),
        "bias": fitted(rte.HiddenBiasTest(60, gamma=1.5), eyes),
        "tau": rte.choose_tau(eyes),
        "follow-up": listed(rte.follow_up(eyes, [12, 60])),
        "pseudo": listed(rte.pseudo_values(eyes, 60)[:5]),
        "scores": [metrics.brier_score(eyes, 0.6, 60), metrics.policy_value(eyes, age > 20, 60)],
        "ridge": listed(rte.RTERegressor(tau=60).fit(age, eyes).predict(age[:3])),
    }


def solved():
    """Results of iterative solvers, which stop within a tolerance of their own."""
    eyes = datasets.load_retinopathy()
    X = eyes[["age", "risk1", "risk2"]]
    return {
        "linear": fitted(rte.RTELinearModel(60), X, eyes),
        "cox": fitted(rte.RTECoxModel(60, penalizer=0.1), X, eyes),
        "predicted": listed(rte.RTECoxModel(60).fit(X, eyes).predict(X[:3])),
        "adjusted": fitted(rte.AdjustedTreatmentEffect(60), X, eyes),
    }


def simulations():
    paper = simulation.size_scenario("gumbel", "exp_mixture", "light")
    trial = simulation.Scenario.from_trial(
        median=24, hazard_ratio=0.7, tau=24, kendall=0.3, accrual=24, dropout=0.01
    )
    test = rte.RandomizationTest(n_resamples=99)
    rates = simulation.simulate([test], paper, n_pairs=25, n_replications=40, random_state=0)
    return {
        "samples": [listed(scenario.sample(3, 1)) for scenario in (paper, trial)],
        "rates": listed(rates),
    }


def studies():
    cohort, found = datasets.load_rotterdam(), {}
    for options in ({}, {"n_controls": 2, "exact": ["meno"]}):
        matcher = matching.PairMatcher(**options).fit(cohort[TERMS], cohort["hormon"])
        outcomes = {
            "death": matcher.pair_table(cohort["dtime"], cohort["death"]),
            "relapse": matcher.pair_table(cohort["rtime"], cohort["recur"]),
        }
        ranked = rte.prioritize(outcomes, 1826, margins={"relapse": 30})
        found[f"matched {options}"] = {
            "balance": listed(matcher.balance_.reset_index()),
            "columns": " ".join(ranked),
            "test": fitted(rte.RandomizationTest(**SEEDED), ranked),
        }
    for name, case in json.loads((DATA / "cases/cases.json").read_text()).items():
        if isinstance(case, dict):
            table = rte.read_pairs(DATA / f"cases/{name}.csv", **case["options"])
            found[name] = {"columns": " ".join(table), "values": listed(table.iloc[:, :4])}
    return found


def measures():
    eyes = datasets.load_retinopathy()
    found = {}
    for label, table, tau in [("eyes", eyes, 60), ("rats", datasets.load_rats(), 100)]:
        kinds = [
            rte.CumulativeRisk(tau),
            rte.HazardRatio(tau),
            rte.EffectBeyondMargin(tau, margin=6),
        ]
        found[label] = [fitted(kind, table) for kind in kinds]
    result = rte.analyze(eyes, 60, baseline=["age", "risk", "laser"], margin=6, **SEEDED)
    return found | {
        "within": fitted(rte.HazardRatio(60, within_pairs=True), eyes),
        "combined": fitted(competitors.CombinedLogRankTest(**SEEDED), eyes[:60]),
        "measures": result.measures.to_dict("index"),
        "baseline": listed(result.baseline.reset_index()),
        "flow": listed(result.flow[["kind", "count"]]),
    }


def cohorts():
    found = {}
    roles = {"arm": "hormon", "treated": 1, "time": "dtime", "event": "death"}
    for options in (
        {"method": "nearest"},
        {"within": {"age": 3}, "n_controls": 2},
        {"distance": "propensity", "caliper": 0.1},
    ):
        pairs, matcher = matching.match_cohort(
            datasets.load_rotterdam(), on=TERMS, matcher=matching.PairMatcher(**options), **roles
        )
        found[f"matched {options}"] = {
            "balance": listed(matcher.balance_.reset_index()),
            "corrected": fitted(rte.BiasCorrectedTest(1826), pairs),
        }
    dates = {"treated_at": "transplanted", "start": "accepted", "end": "last_seen"}
    for options in ({}, {"time_scale": "since_start", "crossover": "censor"}):
        pairs, matcher = matching.match_cohort(
            HEART,
            on=["age", "surgery"],
            matcher=matching.RiskSetMatcher(**options),
            event="died",
            **dates,
        )
        found[f"risk sets {options}"] = {
            "balance": listed(matcher.balance_.reset_index()),
            "matches": listed(matcher.matches_[["set", "treated", "control"]]),
            "theta": fitted(rte.RelativeTreatmentEffect("auto"), pairs),
        }
    return found


def litters():
    return pd.read_csv(HEART.with_name("rats.csv")).assign(arm=["drug", "a", "b"] * 100)


def arms():
    found = {}
    roles = {"pair": "litter", "arm": "arm", "time": "time", "event": "status"}
    for tau, options in [(100, {}), ("auto", {"control": "a"}), (None, {"better": "shorter"})]:
        result = rte.compare_arms(litters(), tau, **roles, **options, **SEEDED)
        found[f"{tau} {options}"] = {
            "comparisons": listed(result.comparisons),
            "ranking": listed(result.ranking.reset_index()),
        }
    return found


def run(words, *more):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([*words.split(), *map(str, more)])
    return out.getvalue()


def printed(words, *more):
    found = json.loads(run(f"{words} --json --seed 1", *more))
    if "flow" in found:  # the steps' wording is free, and so is the way in which they are split
        found["flow"] = pd.DataFrame(found["flow"]).groupby("kind")["count"].sum().to_dict()
    return {key: type(v).__name__ if key in FREE_TEXT else v for key, v in found.items()}


def analysed(table, flags, command="analyze"):
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "study.csv"))
        return printed(f"{command} {flags} --n-resamples 299", path)


def commands():
    cohort = (
        f"--match {' '.join(TERMS)} --arm hormon --treated 1 --time dtime --event death "
        "--then rtime,recur --tau 1826"
    )
    risk_sets = (
        "--match age surgery --treated-at transplanted --start accepted --end last_seen "
        "--event died --time-scale since_start --crossover censor --tau 100"
    )
    return {
        "flags": {
            name: dict.fromkeys(sorted(re.findall(r"--\w[\w-]*\w", run(f"{name} --help"))), True)
            for name in ("example", "analyze", "compare", "plan")
        },
        "wide": analysed(datasets.load_retinopathy(), "--tau 60 --by type"),
        "sets": analysed(datasets.load_rats(), "--tau 100"),
        "cohort": analysed(datasets.load_rotterdam(), cohort),
        "matched": analysed(
            datasets.load_rotterdam(), cohort.replace("--then rtime,recur", "--margin 90")
        ),
        "risk sets": analysed(pd.read_csv(HEART), risk_sets),
        "shorter": analysed(
            datasets.load_retinopathy(), "--tau 60 --better shorter --baseline age risk"
        ),
        "arms": analysed(
            litters(), "--tau 100 --pair litter --arm arm --time time --event status", "compare"
        ),
        "plan": printed("plan --median 24 --hazard-ratio 0.4 --tau 24 --n-replications 100"),
    }


PARTS = {
    part.__name__: part
    for part in (
        signatures,
        estimators,
        solved,
        simulations,
        studies,
        measures,
        cohorts,
        arms,
        commands,
    )
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lines = (f'"{name}": {json.dumps(part())}' for name, part in PARTS.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
