"""Give a study's columns other names."""

from tests.laws.draw import build_study
from tests.laws.study import OWN, SHARED

# Names in one family are easily taken for one another, or for a member's own covariate.
FAMILIES = [
    ["race___1", "comorb___1", "drug___1", "site___1", "race___2", "visit__site___1"],
    ["dx1", "dx2", "icd1", "icd2", "dx3", "icd3"],
    ["Score", "score", "SCORE", "sCore", "Score.1", "score_1"],
    ["x", "x1", "x2", "x11", "x12", "X"],
    ["a b", "a  b", "a_b", "a.b", "a-b", "ab"],
    ["grade", "gradefemale", "grademale", "grade_missing", "grade: male", "gradenorth"],
    ["index", "level_0", "theta", "count", "set", "weight"],
    ["Größe", "年龄", "<b>", "50%", "$x$", "it's"],
]


def fit_for_renaming(study):
    """Return a study without the one thing that names may decide.

    Closest-first matching breaks exact ties by a hash in which the covariates' names take part.
    That stays, so that a seed gives the pairs that it always gave.
    """
    if study.design == "risk sets" or study.matcher.get("method") == "nearest":
        return build_study(study.seed, study.design, {*study.features, "no_ties"})
    return study


def other_names(study, rng):
    """Return a new name for each column. The covariates in use, and one more, share a family."""
    is_wide = "wide" in study.features
    stems = list(dict.fromkeys([*study.subjects, "entered", "ended", "died_on", "endpoint"]))
    in_use = [name for name in (*SHARED, *OWN) if repr(name) in repr(study)]
    later = [name for columns in study.later for name in columns]

    # In a wide table, a last 1 or 2 does say whose column it is.
    families = [family for family in FAMILIES if not (is_wide and _has_member_names(family))]
    families = [families[i] for i in rng.permutation(len(families))]
    pool = [name for family in families for name in family]
    if rng.random() < 0.5:
        in_use = rng.permutation(in_use).tolist()
    first = in_use + [name for name in OWN if name not in in_use][:1]
    others = rng.permutation([name for name in stems if name not in first + later]).tolist()
    names = dict(zip(first + others, pool, strict=False))
    names |= {name: f"later {name}" for name in later}
    if is_wide:
        names |= {f"{old}{arm}": f"{new}{arm}" for old, new in names.items() for arm in (1, 2)}
    return names


def _has_member_names(family):
    return any(name.endswith(("1", "2")) for name in family)


def renamed(study, names):
    """Return the study with new names, in its table and in its options."""

    def rename(value):
        if isinstance(value, dict):
            return {rename(key): rename(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(rename, value))
        return names.get(value, value) if isinstance(value, str) else value

    study = study.copy()
    study.table = study.table.rename(columns=names)
    study.later = rename(study.later)
    for options in (study.reading, study.matcher, study.analysis):
        options.update({name: rename(value) for name, value in options.items()})
    return study
