"""Mistakes that users make, each planted in a sound study.

A trap is given two copies of a study. It spoils ``wrong``, may prepare ``right``, and returns what
the package owes the user.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.laws.routes import corrected, in_python, only_read
from tests.laws.study import DESIGNS, IN_BLOCKS, MATCHED, PAIRED, TWO_ARMS, some_rows

TRAPS = {}


class Trap(NamedTuple):
    plant: Callable
    designs: tuple
    having: list
    lacking: list


def trap(designs=DESIGNS, having="", lacking=""):
    def enter(plant):
        TRAPS[plant.__name__] = Trap(plant, designs, having.split(), lacking.split())
        return plant

    return enter


@dataclass
class Advised:
    """A message names ``flag``, and its advice gives the right answer."""

    flag: str
    pieces: tuple = (0,)  # which pieces of its advice apply: the first, or a second reading
    known: dict = field(default_factory=dict)  # the values that the message cannot know
    instead_of: tuple = ()  # options that the advice replaces
    route: Callable = in_python
    but: tuple = ("/flow",)


class Noticed(NamedTuple):
    """The mend is in the data, so a message holds these words."""

    words: list


class Harmless(NamedTuple):
    """The answer is the right one, with no new message."""

    but: tuple = ("/flow",)


# Cells


@trap(TWO_ARMS, "blank_numbers")
def code_for_unknown(right, wrong, rng):
    wrong.table["bmi"] = wrong.table["bmi"].fillna(rng.choice([999, 999.9, -9]))
    return Advised("--missing-value")


@trap(MATCHED, "blank_numbers")
def blanks_to_match_on(right, wrong, rng):
    is_dropped = wrong.matcher.pop("missing") == "drop"
    return Advised("--missing", pieces=(int(is_dropped),))


@trap(MATCHED, lacking="blank_numbers")
def word_among_numbers(right, wrong, rng):
    wrong.table["age"] = wrong.table["age"].astype(object)
    wrong.table.loc[some_rows(wrong.table, rng, 1), "age"] = ">89"
    return Noticed([">89"])


@trap(TWO_ARMS, "text_covariate")
def two_spellings(right, wrong, rng):
    is_shouted = (wrong.table["sex"] == "male") & (wrong.table["id"] % 2 == 0)
    wrong.table.loc[is_shouted, "sex"] = "MALE"
    return Noticed(["'MALE'", "'male'"])


@trap(("arms",))
def misspelt_arm(right, wrong, rng):
    low = wrong.table[wrong.table["arm"] == "low"]
    wrong.table.loc[low.index[0], "arm"] = "Low"
    return Noticed(["'Low'", "'low'"])


@trap(lacking="competing ranked")
def coded_as_in_r(right, wrong, rng):
    wrong.table["status"] += 1
    return Advised("--event-value", known={"event_value": 2})


@trap(lacking="competing ranked")
def flag_for_censoring(right, wrong, rng):
    name = str(rng.choice(["CNSR", "censored"]))
    wrong.table[name] = 1 - wrong.table.pop("status")
    wrong.reading["event"] = name
    return Advised("--event-value", pieces=(int(name == "censored"),))


@trap(IN_BLOCKS, lacking="fractions delayed_entry ranked")
def day_or_month_first(right, wrong, rng):
    """No date shows the order, since each is on the first of a month."""
    months = np.ceil(right.table["days"] / 30).astype(int)
    ended = pd.to_datetime({"year": 2019 + months // 12, "month": 1 + months % 12, "day": 1})
    right.table["days"] = (ended - pd.Timestamp("2019-01-01")).dt.days
    wrong.table["entered"] = "01/01/2019"
    wrong.table["ended"] = ended.dt.strftime("%d/%m/%Y")
    del wrong.reading["time"]
    wrong.reading.update(start="entered", end="ended")
    return Advised("--dayfirst")


# Rows


@trap(PAIRED, "dropped_partners")
def partners_to_drop(right, wrong, rng):
    del wrong.reading["incomplete"]
    return Advised("--incomplete")


@trap(PAIRED, "stand_ins")
def partners_missing_by_chance(right, wrong, rng):
    del wrong.reading["incomplete"]
    return Advised("--incomplete", pieces=(1,))


@trap(IN_BLOCKS, lacking="reused_controls")
def two_endpoints(right, wrong, rng):
    other = wrong.table.assign(PARAMCD="PFS", days=np.ceil(wrong.table["days"] / 2))
    wrong.table = pd.concat([wrong.table.assign(PARAMCD="OS"), other], ignore_index=True)
    return Advised("--where")


@trap(("pairs",), lacking="ranked time_zero delayed_entry reused_controls")
def intervals_as_times(right, wrong, rng):
    table = wrong.table.assign(tstart=0)
    is_long = table["days"] > 50
    first = table.assign(days=table["days"].clip(upper=50), status=table["status"].mask(is_long, 0))
    wrong.table = pd.concat([first, table[is_long].assign(tstart=50)], ignore_index=True)
    return Advised("--start", pieces=(0, 1), instead_of=("time",))


@trap((*PAIRED, "cohort"), "no_ties", "ranked time_zero delayed_entry reused_controls")
def history_of_visits(right, wrong, rng):
    """Ties in matching go by the rows' labels, which a history changes."""
    table = wrong.table
    earlier = table[table["days"] > 50].assign(days=50, status=0)
    wrong.table = pd.concat([table, earlier], ignore_index=True)
    return Advised("--subject", known={"subject": "id"})


@trap(PAIRED)
def third_arm(right, wrong, rng):
    others = wrong.table[wrong.table["arm"] == "drug"].head(7).assign(arm="other")
    others["id"] += 1000
    wrong.table = pd.concat([wrong.table, others], ignore_index=True)
    return Advised("--control", known={"control": "none"})


# The design


@trap(("sets",), lacking="several_treated")
def sets_as_pairs(right, wrong, rng):
    del wrong.reading["matched_sets"]
    return Advised("--matched-sets", pieces=(-1,))


@trap(("sets",), "several_treated")
def several_treated(right, wrong, rng):
    for study in (right, wrong):
        table = study.table
        extra = table[table["arm"] == "drug"].head(3)
        study.table = pd.concat([table, extra.assign(id=extra["id"] + 1000)], ignore_index=True)
    is_equal = wrong.reading.pop("set_weight") == "equal"
    return Advised("--set-weight", pieces=(int(is_equal),))


@trap(("pairs",), "reused_controls", lacking="visits rare_events")
def reused_controls(right, wrong, rng):
    """Labels are told from other columns by two of them that repeat with different times."""
    repeated = wrong.table[wrong.table["id"].duplicated()]
    del wrong.reading["subject"]
    return Advised("--subject") if repeated["days"].nunique() > 1 else None


@trap(("arms",), "repeated_runs")
def repetitions(right, wrong, rng):
    """The runs on one problem are not independent, so the cautious reading keeps them together."""
    wrong.table["repetition"] = wrong.table.groupby(["block", "arm"]).cumcount()
    return Advised("--pair")


@trap(("pairs",), "delayed_entry")
def delayed_entry(right, wrong, rng):
    del wrong.reading["clock"]
    return Advised("--clock")


@trap(("pairs",), lacking="visits rare_events competing ranked delayed_entry reused_controls")
def partner_ends_follow_up(right, wrong, rng):
    table = wrong.table
    first = table.groupby("block")["days"].transform("min")
    table["status"] *= table["days"] == first
    table["days"] = first
    blocks = table.groupby("block")["status"]
    is_decided = (blocks.transform("sum") == 1) & (blocks.transform("size") == 2) & (first < 100)
    is_plain = table[is_decided].groupby("arm")["status"].sum().max() >= 6
    return Noticed(["partner"]) if is_plain else None


# Treatment that starts late


@trap(("risk sets",), lacking="staggered_entry")
def never_treated_as_zero(right, wrong, rng):
    wrong.table["given"] = wrong.table["given"].fillna(0)
    return Advised("--missing-value") if (wrong.table["given"] == 0).mean() > 0.5 else None


@trap(("risk sets",))
def never_treated_as_last_seen(right, wrong, rng):
    table = wrong.table
    last_seen = table.get("ended", table["days"])
    table["given"] = table["given"].fillna(last_seen[table["status"] == 0])
    return Harmless()


@trap(("risk sets",))
def treated_after_the_end(right, wrong, rng):
    table = wrong.table
    afterwards = table.get("ended", table["days"]) + 10
    table["given"] = table["given"].fillna(afterwards[table["id"] % 2 == 0])
    return Harmless()


def _treat_soon_after_entry(*studies):
    """Those who wait have then been there for months longer than the treated."""
    for study in studies:
        table = study.table
        table["given"] = table["entered"] + np.ceil((table["given"] - table["entered"]) / 20)


def _waits_differ_clearly(study):
    """Tell whether the gap is over three of its standard errors. A lesser one may be chance."""
    matcher = only_read(study).matcher
    if matcher is None:
        return False
    gap = matcher.balance_.loc["time_since_start", "smd_after"]
    return abs(gap) > 3 * np.sqrt(2 / matcher.matches_["set"].nunique())


@trap(("risk sets",), "since_start", lacking="within exact subgroups clusters")
def staggered_entry(right, wrong, rng):
    _treat_soon_after_entry(right, wrong)
    del wrong.matcher["time_scale"]
    return Advised("--time-scale") if _waits_differ_clearly(wrong) else None


@trap(("risk sets",), "staggered_entry no_ties", "since_start within exact subgroups clusters")
def matching_on_the_start(right, wrong, rng):
    """The start column serves as any other covariate with its values would."""
    _treat_soon_after_entry(right, wrong)
    right.table["copy"] = right.table["entered"]
    right.matcher["within"] = {"copy": 10}
    known = {"within": {"entered": 10}}
    if not _waits_differ_clearly(wrong):
        return None
    return Advised("--time-scale", pieces=(1,), known=known, but=("/matching/settings",))


@trap(("risk sets",), lacking="staggered_entry crossover")
def immortal_time(right, wrong, rng):
    wrong.table["arm"] = np.where(wrong.table["given"].notna(), "drug", "none")
    del wrong.reading["treated_at"]
    wrong.reading.update(arm="arm", treated="drug")
    return Advised("--treated-at")


# The analysis


def _end_at_a_visit(study):
    """End follow-up at τ, where three pairs are decided."""
    table = study.table
    table["status"] *= table["days"] <= 180
    table["days"] = table["days"].clip(upper=180)
    is_last = table["block"] <= 3
    table.loc[is_last, "days"] = 180
    table.loc[is_last, "status"] = (table.loc[is_last, "arm"] == "drug").astype(int)


_OTHER_HORIZONS = "auto_horizon all_follow_up late_horizon delayed_entry competing"


@trap(IN_BLOCKS, "visits", lacking=f"{_OTHER_HORIZONS} ranked reused_controls repeated_runs")
def events_at_the_last_visit(right, wrong, rng):
    _end_at_a_visit(right)
    _end_at_a_visit(wrong)
    right.tau = None
    return Advised("--tau all", pieces=(-1,))


@trap(PAIRED, "visits ranked", lacking=f"{_OTHER_HORIZONS} reused_controls")
def ranked_events_at_the_last_visit(right, wrong, rng):
    for study in (right, wrong):
        _end_at_a_visit(study)
        study.table["relapse"] *= study.table["free"] < 180
        study.table["free"] = study.table["free"].clip(upper=study.table["days"])
    right.tau = None
    return Advised("--tau all", pieces=(-1,))


@trap(TWO_ARMS, lacking="ranked")
def covariate_left_behind(right, wrong, rng):
    if "centre" in repr(wrong):
        return None
    right.carry("stroke", "centre")
    for study in (right, wrong):
        study.analysis["baseline"] = ["centre"]
    return Advised("covariates=", known={"covariates": right.reading["covariates"]})


@trap(PAIRED, lacking="ranked")
def nothing_to_correct(right, wrong, rng):
    right.reading["covariates"] = ["age"]
    wrong.reading.pop("covariates", None)
    return Advised("covariates=", known={"covariates": ["age"]}, route=corrected)


@trap((*PAIRED, "cohort"), lacking="competing ranked delayed_entry")
def outcome_as_covariate(right, wrong, rng):
    wrong.table["months"] = (wrong.table["days"] / 30.4).round(2)
    wrong.carry("age", "months")
    wrong.analysis["adjust"] = ["age", "months"]
    return Noticed(["'months'", "repeats a time"])


@trap(("pairs",), lacking="subgroups stand_ins reused_controls clusters")
def subgroups_by_one_member(right, wrong, rng):
    wrong.table["stage"] = np.where(
        wrong.table["age"] > wrong.table["age"].median(), "late", "early"
    )
    wrong.carry("stage")
    wrong.analysis["by"] = "stage1"
    return Noticed(["stage1", "modifiers="])


@trap(
    ("pairs", "arms"), "competing shorter", "delayed_entry all_follow_up late_horizon auto_horizon"
)
def failures_as_censoring(right, wrong, rng):
    """Most runs of one arm crash at once, and so can never finish."""
    for study in (right, wrong):
        table = study.table
        table["days"] = table["days"].mask(table["status"] == 0, 400)
        table["status"] = table["status"].replace(2, 1)
        table.loc[(table["arm"] == "drug") & (table["block"] % 4 > 0), ["days", "status"]] = 2
    del wrong.reading["competing_value"]
    wrong.reading.update(event_value=1, censored_value=[0, 2])
    known = {"competing_value": 2}
    return Advised("--competing-value", known=known, instead_of=("event_value", "censored_value"))
