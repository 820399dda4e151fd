"""Features that change what a study is, or what is asked of it."""

from functools import partial

import numpy as np
import pandas as pd

from tests.laws.study import IN_BLOCKS, MATCHED, PAIRED, TWO_ARMS, feature, some_rows

FACTS = {}
fact = partial(feature, FACTS)


# The outcomes


@fact(0.25, excludes="visits")
def fractions(study, rng):
    study.table["days"] = (study.table["days"] + rng.uniform(0, 0.9, len(study.table))).round(2)


@fact(0.2)
def visits(study, rng):
    """Times tie within pairs, between them and with τ."""
    study.table["days"] = 30 * np.ceil(study.table["days"] / 30)


@fact(0.1, (*IN_BLOCKS, "cohort"), excludes="stand_ins")
def time_zero(study, rng):
    study.table.loc[some_rows(study.table, rng, 2), "days"] = 0


@fact(0.1)
def rare_events(study, rng):
    study.table["status"] *= rng.random(len(study.table)) < 0.2


@fact(0.25)
def competing(study, rng):
    """Some early rows always have one, since a value that no row has is refused."""
    table = study.table
    table.loc[(table["status"] == 1) & (rng.random(len(table)) < 0.3), "status"] = 2
    table.loc[table.index[:8:3], "status"] = 2
    study.reading["competing_value"] = 2


@fact(0.2, (*PAIRED, "cohort"), excludes="shorter delayed_entry")
def ranked(study, rng):
    """A relapse, and then the metres walked, decide the pairs that tie."""
    table = study.table
    relapse = np.ceil(rng.exponential(300, len(table)))
    table["free"] = np.minimum(relapse, table["days"])
    table["relapse"] = (relapse <= table["days"]).astype(int)
    table["walk"] = rng.normal(300, 50, len(table)).round()
    study.later = {("free", "relapse"): 0, ("walk",): int(rng.choice([0, 30]))}


# The design


@fact(0.3, ("sets",))
def several_treated(study, rng):
    table = study.table
    is_third = table.groupby("block").cumcount() == 2
    table.loc[is_third & (rng.random(len(table)) < 0.5), "arm"] = "drug"
    study.reading["set_weight"] = str(rng.choice(["equal", "treated"]))


@fact(0.2, ("pairs",), excludes="stand_ins dropped_partners delayed_entry")
def reused_controls(study, rng):
    """A few controls serve in a second pair of the same centre."""
    table = study.table
    own = table.columns.drop("block")
    centres = [rows for _, rows in table[table["arm"] == "none"].groupby("centre") if len(rows) > 1]
    for rows in centres[:4]:
        first, second = rows.index[:2]
        table.loc[second, own] = table.loc[first, own]
        partners = table["block"] == table.loc[second, "block"]
        table.loc[partners, ["asthma", "stroke"]] = table.loc[first, ["asthma", "stroke"]].tolist()
    study.reading["subject"] = "id"


def _lose_partners(study, rng):
    table = study.table
    for block in rng.choice(table["block"].unique()[4:], 4, replace=False):
        is_lost = (table["block"] == block) & (table["arm"] == rng.choice(["drug", "none"]))
        table = table[~is_lost]
    study.table = table.copy()


@fact(0.25, PAIRED, excludes="dropped_partners")
def stand_ins(study, rng):
    _lose_partners(study, rng)
    study.reading["incomplete"] = "keep"


@fact(0.15, IN_BLOCKS)
def dropped_partners(study, rng):
    _lose_partners(study, rng)
    if study.design != "arms":
        study.reading["incomplete"] = "drop"


@fact(0.3, ("arms",))
def repeated_runs(study, rng):
    again = study.table.copy()
    again["id"] += 1000
    again["days"] += rng.integers(1, 40, len(again))
    study.table = pd.concat([study.table, again], ignore_index=True)
    study.reading["matched_sets"] = True


@fact(0.4, ("arms",))
def one_control(study, rng):
    study.reading["control"] = "none"


def _enter_at(study, start):
    table = study.table
    table["entered"] = start
    table["ended"] = table["entered"] + table["days"]
    del study.reading["time"]
    study.reading.update(start="entered", end="ended")


@fact(0.1, ("pairs",), excludes="stand_ins time_zero")
def delayed_entry(study, rng):
    _enter_at(study, rng.integers(0, 30, len(study.table)))
    study.reading["clock"] = "shared"


@fact(0.4, ("risk sets",))
def staggered_entry(study, rng):
    _enter_at(study, rng.integers(0, 200, len(study.table)))
    study.table["given"] += study.table["entered"]


# The covariates


@fact(0.4, TWO_ARMS)
def text_covariate(study, rng):
    study.use("sex")


@fact(0.3, TWO_ARMS)
def date_covariate(study, rng):
    study.use("onset")


@fact(0.3, TWO_ARMS)
def yes_or_no_covariates(study, rng):
    study.use("smoker")
    study.use("asthma")


@fact(0.1, TWO_ARMS)
def no_ties(study, rng):
    """A fine measurement, so that no two subjects are equally far from a third."""
    study.table["marker"] = (np.sin(study.table["id"]) + 2).round(6)
    study.use("marker")


def _blank(study, rng, name):
    study.table[name] = study.table[name].mask(study.table["id"] % 9 == 0)
    study.use(name)
    if study.design in MATCHED:
        study.matcher["missing"] = str(rng.choice(["indicator", "indicator", "drop"]))


@fact(0.25, TWO_ARMS)
def blank_numbers(study, rng):
    _blank(study, rng, "bmi")


@fact(0.25, TWO_ARMS)
def blank_text(study, rng):
    _blank(study, rng, "sex")


@fact(0.04, TWO_ARMS, excludes="blank_numbers")
def stray_word(study, rng):
    study.table["bmi"] = study.table["bmi"].astype(object)
    study.table.loc[some_rows(study.table, rng, 1), "bmi"] = "<18"
    study.use("bmi")


@fact(0.08, TWO_ARMS)
def two_spellings(study, rng):
    men = study.table[study.table["sex"] == "male"]
    study.table.loc[some_rows(men, rng, 3), "sex"] = "MALE"
    study.use("sex")


# The matching


@fact(0.3, MATCHED)
def exact(study, rng):
    study.matcher["exact"] = ["asthma", "stroke"]


@fact(0.2, MATCHED)
def within(study, rng):
    study.matcher["within"] = {"age": 6}


@fact(0.3, MATCHED)
def two_controls(study, rng):
    study.matcher["n_controls"] = 2


@fact(0.5, ("cohort",))
def other_matching(study, rng):
    study.matcher["method"] = str(rng.choice(["optimal", "nearest"]))
    study.matcher["distance"] = str(rng.choice(["mahalanobis", "propensity"]))
    study.matcher["caliper"] = [None, 0.5][rng.integers(2)]


@fact(0.3, ("risk sets",))
def crossover(study, rng):
    study.matcher["crossover"] = "censor"


@fact(0.2, ("risk sets",), needs="staggered_entry")
def since_start(study, rng):
    study.matcher["time_scale"] = "since_start"


# The analysis


@fact(0.15, excludes="all_follow_up late_horizon")
def auto_horizon(study, rng):
    study.tau = "auto"


@fact(0.2, excludes="late_horizon")
def all_follow_up(study, rng):
    study.tau = None


@fact(0.1)
def late_horizon(study, rng):
    """Follow-up ends before τ, which often leaves an unresolved tail."""
    study.tau = 450


@fact(0.3, TWO_ARMS)
def subgroups(study, rng):
    study.analysis["by"] = "region"
    study.carry("region")
    if study.design in MATCHED:
        study.matcher["exact"] = [*study.matcher.get("exact", []), "region"]


@fact(0.3, TWO_ARMS)
def adjust(study, rng):
    study.analysis["adjust"] = ["age", str(rng.choice(["bmi", "sex", "smoker"]))]
    study.carry(*study.analysis["adjust"])


@fact(0.3, TWO_ARMS)
def baseline(study, rng):
    listed = ["age", "bmi", "smoker", "region", *study.analysis.get("baseline", [])]
    study.analysis["baseline"] = list(dict.fromkeys(listed))
    study.carry(*listed)


@fact(0.2, TWO_ARMS, excludes="competing crossover")
def margin(study, rng):
    study.analysis["margin"] = 30


@fact(0.3)
def shorter(study, rng):
    study.analysis["better"] = "shorter"


@fact(0.2)
def other_interval(study, rng):
    study.analysis["confidence_level"] = 0.9
    if study.design != "arms":
        study.analysis["scale"] = str(rng.choice(["logit", "loglog"]))


@fact(0.2, excludes="exact within")
def clusters(study, rng):
    study.analysis["cluster"] = "centre"
    study.carry("centre")
    if study.design in MATCHED:
        study.matcher["exact"] = [*study.matcher.get("exact", []), "centre"]


@fact(0.2, PAIRED)
def randomized(study, rng):
    study.analysis["randomized"] = bool(rng.integers(2))


@fact(0.25, TWO_ARMS)
def modifiers(study, rng):
    study.analysis["modifiers"] = ["region", *["age", "sex"][: rng.integers(3)]]
    study.carry(*study.analysis["modifiers"])
