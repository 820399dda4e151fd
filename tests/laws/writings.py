"""Features that write the same study in another way, and so must change no estimate."""

from functools import partial

import numpy as np
import pandas as pd

from tests.laws.study import IN_BLOCKS, MATCHED, SHARED, TWO_ARMS, feature

WRITINGS = {}
writing = partial(feature, WRITINGS)


@writing(0.2)
def event_words(study, rng):
    study.table["status"] = study.table["status"].map({0: "alive", 1: "died", 2: "other"})
    study.reading["event_value"] = "died"
    if "competing_value" in study.reading:
        study.reading.update(competing_value="other", censored_value="alive")


@writing(0.3, (*TWO_ARMS[:2], "cohort"))
def arm_codes(study, rng):
    study.table["arm"] = (study.table["arm"] == "drug").astype(int)
    study.reading["treated"] = 1


@writing(0.3, IN_BLOCKS)
def text_labels(study, rng):
    study.table["block"] = "b" + study.table["block"].astype(str)


@writing(0.15, TWO_ARMS, needs="blank_numbers", excludes="wide")
def code_for_unknown(study, rng):
    study.table["bmi"] = study.table["bmi"].fillna(999)
    study.reading["missing_value"] = {"bmi": 999}


@writing(0.3, excludes="fractions durations wide")
def dates(study, rng):
    table = study.table
    if "entered" not in table:
        # Risk sets share one clock, and the members of a block one start.
        owner = table["block"] if "block" in table else table["id"]
        shift = 0 if study.design == "risk sets" else pd.factorize(owner)[0] * 11
        table["entered"] = 0 if "subject" in study.reading else shift
        table["ended"] = table["entered"] + table["days"]
        del study.reading["time"]
        study.reading.update(start="entered", end="ended")
    for name in table.columns.intersection(["entered", "ended", "given"]):
        table[name] = pd.Timestamp("2019-01-13") + pd.to_timedelta(table[name], "D")
    del table["days"]


@writing(0.1, (*IN_BLOCKS, "cohort"), excludes="fractions delayed_entry")
def durations(study, rng):
    for name in study.table.columns.intersection(["days", "free"]):
        study.table[name] = pd.to_timedelta(study.table[name], "D")
    if isinstance(study.tau, int):
        study.tau = pd.Timedelta(days=study.tau)
    if "margin" in study.analysis:
        study.analysis["margin"] = pd.Timedelta(days=study.analysis["margin"])


@writing(0.1, needs="dates", excludes="ranked time_zero delayed_entry reused_controls")
def intervals(study, rng):
    """Those who were followed for over 50 days get a second row."""
    table = study.table
    cut = table["entered"] + pd.Timedelta(days=50)
    is_long = table["ended"] > cut
    censored = "alive" if "event_words" in study.features else 0
    first = table.assign(
        ended=table["ended"].mask(is_long, cut), status=table["status"].mask(is_long, censored)
    )
    study.table = pd.concat([first, table.assign(entered=cut)[is_long]], ignore_index=True)
    if study.design != "pairs":
        study.reading["subject"] = "id"


@writing(0.1, needs="dates", excludes="intervals")
def two_ends(study, rng):
    """A registry's date of death and date last seen, which may say all that the flag does."""
    table = study.table
    has_event = study.subjects["status"] == 1
    table["died_on"] = table["ended"].where(has_event)
    seen_earlier = table["entered"].where(table["id"] % 2 == 0)
    table["ended"] = table["ended"].mask(has_event, seen_earlier)
    study.reading["end"] = ["died_on", "ended"]
    if {"competing", "ranked", "event_words"}.isdisjoint(study.features):
        del study.reading["event"]


@writing(0.35)
def dates_as_text(study, rng):
    is_dayfirst = rng.random() < 0.6
    for name in study.table.select_dtypes("datetime"):
        study.table[name] = study.table[name].dt.strftime("%d/%m/%Y" if is_dayfirst else "%Y-%m-%d")
    if is_dayfirst and ("dates" in study.features or study.design in MATCHED):
        study.reading["dayfirst"] = True


@writing(0.1, excludes="wide")
def two_endpoints(study, rng):
    table = study.table
    other = table.assign(endpoint="pfs", status=np.roll(table["status"], 1))
    study.table = pd.concat([table.assign(endpoint="os"), other], ignore_index=True)
    study.reading["where"] = {"endpoint": "os"}


@writing(0.5, ("pairs",), excludes="delayed_entry")
def wide(study, rng):
    """A row for each pair, in which a member's own column ends in 1 or 2."""
    table = study.table.set_index("block")
    is_treated = table.pop("arm") == study.reading["treated"]
    shared = table[list(SHARED)].groupby("block").first()
    own = table.drop(columns=list(SHARED))
    members = own[is_treated].add_suffix("1"), own[~is_treated].add_suffix("2")
    study.table = pd.concat([shared, *members], axis=1).reset_index()

    for name in ("pair", "arm", "treated", "time", "event"):
        del study.reading[name]
    study.reading["columns"] = ["days1", "status1", "days2", "status2"]
    if "subject" in study.reading:
        study.reading["subject"] = ["id1", "id2"]
