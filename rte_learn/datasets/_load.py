"""Read the bundled files as pair tables."""

from importlib.resources import files

import pandas as pd

from rte_learn._study.read import pairs_from_long


def _read(name: str) -> pd.DataFrame:
    with files("rte_learn.datasets").joinpath(f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def load_retinopathy() -> pd.DataFrame:
    """Load the diabetic retinopathy trial: 197 patients, one eye of each treated by laser.

    From R's survival package (LGPL 2 or later); Huster, Brookmeyer and Self (1989).

    Returns
    -------
    DataFrame
        A pair table of months to blindness, with the treated eye as arm 1. The covariates
        are ``laser``, ``eye`` (the treated one), ``age`` at the diagnosis of diabetes,
        ``type`` (juvenile if ``age`` is under 20, otherwise adult) and each eye's risk score,
        ``risk1`` and ``risk2``.

    See Also
    --------
    load_leukemia, load_rats : The other paired studies.

    References
    ----------
    Huster WJ, Brookmeyer R, Self SG (1989). Modelling paired survival data with covariates.
    Biometrics 45, 145–156.

    Examples
    --------
    >>> from rte_learn.datasets import load_retinopathy
    >>> load_retinopathy()["type"].value_counts().to_dict()
    {'juvenile': 114, 'adult': 83}
    """
    return pairs_from_long(
        _read("retinopathy"),
        pair="id",
        arm="trt",
        treated=1,
        time="futime",
        event="status",
        covariates=["laser", "eye", "age", "type", "risk"],
    )


def load_leukemia() -> pd.DataFrame:
    """Load the trial of 6-mercaptopurine against placebo: 21 matched pairs.

    From R's MASS package (GPL-2 or GPL-3); Freireich and others (1963).

    Returns
    -------
    DataFrame
        A pair table of weeks to relapse, with 6-mercaptopurine as arm 1.

    See Also
    --------
    load_retinopathy, load_rats : The other paired studies.

    References
    ----------
    Freireich EJ and others (1963). The effect of 6-mercaptopurine on the duration of
    steroid-induced remissions in acute leukemia. Blood 21, 699–716.

    Examples
    --------
    >>> from rte_learn.datasets import load_leukemia
    >>> load_leukemia().shape
    (21, 4)
    """
    return pairs_from_long(
        _read("leukemia"),
        pair="pair",
        arm="treat",
        treated="6-MP",
        time="time",
        event="cens",
        event_value=1,
    )


def load_rats() -> pd.DataFrame:
    """Load a tumour study of 100 litters, each with one treated rat and two controls.

    From R's survival package (LGPL 2 or later); Mantel, Bohidar and Ciminera (1977).

    Returns
    -------
    DataFrame
        200 pairs of times to a tumour, with the treated rat as arm 1, and the columns
        ``matched_set``, ``pair_weight`` and ``sex``. Pass the first two as ``groups`` and
        ``sample_weight``.

    See Also
    --------
    load_retinopathy, load_leukemia : Studies with one control in each pair.

    References
    ----------
    Mantel N, Bohidar NR, Ciminera JL (1977). Mantel–Haenszel analyses of litter-matched
    time-to-response data, with modifications for recovery of interlitter information. Cancer
    Research 37, 3863–3868.

    Examples
    --------
    >>> from rte_learn.datasets import load_rats
    >>> load_rats()["matched_set"].nunique()
    100
    """
    return pairs_from_long(
        _read("rats"),
        pair="litter",
        arm="rx",
        treated=1,
        time="time",
        event="status",
        covariates=["sex"],
        matched_sets=True,
    )


def load_rotterdam() -> pd.DataFrame:
    """Load the Rotterdam breast cancer cohort: 2,982 patients, of whom 339 had hormonal therapy.

    From R's survival package (LGPL 2 or later); Royston and Altman (2013). It is not yet paired:
    see `rte_learn.matching.PairMatcher`.

    Returns
    -------
    DataFrame
        A row for each patient, ``pid``. The treatment is ``hormon``. Days to death and its flag
        are ``dtime`` and ``death``; to recurrence, ``rtime`` and ``recur``. The covariates are the
        ``year`` of surgery, ``age``, ``meno`` (after the menopause), the tumour's ``size`` in mm
        and ``grade``, positive ``nodes``, the receptors ``pgr`` and ``er``, and ``chemo``.

    See Also
    --------
    rte_learn.matching.match_cohort : Makes pairs from a cohort.
    load_heart : A cohort in which treatment starts during follow-up.

    References
    ----------
    Royston P, Altman DG (2013). External validation of a Cox prognostic model: principles and
    methods. BMC Medical Research Methodology 13, 33.

    Examples
    --------
    >>> from rte_learn.datasets import load_rotterdam
    >>> load_rotterdam()["hormon"].value_counts().to_dict()
    {0: 2643, 1: 339}
    """
    return _read("rotterdam")


def load_heart() -> pd.DataFrame:
    """Load the Stanford waiting list for a heart: 103 patients, of whom 69 had a transplant.

    From R's survival package (LGPL 2 or later); Crowley and Hu (1977). Treatment starts during
    follow-up: see `rte_learn.matching.RiskSetMatcher`.

    Returns
    -------
    DataFrame
        A row for each patient, ``id``, with the dates ``accepted``, ``transplanted`` (empty for
        those who never were) and ``last_seen``, and whether the patient ``died`` then. The
        covariates are the ``age`` at acceptance and earlier bypass ``surgery``.

    See Also
    --------
    rte_learn.matching.match_cohort : With ``treated_at``, it matches in risk sets.
    load_rotterdam : A cohort whose treatment is known from the start.

    References
    ----------
    Crowley J, Hu M (1977). Covariance analysis of heart transplant survival data. Journal of the
    American Statistical Association 72, 27–36.

    Examples
    --------
    >>> from rte_learn.datasets import load_heart
    >>> int(load_heart()["transplanted"].count())
    69
    """
    table = _read("heart")
    for name in ("accepted", "transplanted", "last_seen"):
        table[name] = pd.to_datetime(table[name])
    return table
