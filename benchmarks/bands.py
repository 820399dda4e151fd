"""Coverage of the bands around an arm's curve, when its pairs lie in a few clusters."""

import argparse

import numpy as np
import pandas as pd

from rte_learn._core.arms import one_less_risk
from rte_learn._core.intervals import SCALES
from rte_learn._data.pairs import resolve
from rte_learn.plotting._survival import _survival

N_PAIRS = 300
FRAILTY_VARIANCE = 0.25  # of the gamma frailty that a cluster's subjects share
AT = 0.7
TRUTH = (1 + FRAILTY_VARIANCE * AT) ** (-1 / FRAILTY_VARIANCE)


def covered(n_clusters, rng):
    """Tell whether the band holds the truth, and whether a normal one would have."""
    cluster = np.arange(N_PAIRS) % n_clusters
    frailty = rng.gamma(1 / FRAILTY_VARIANCE, FRAILTY_VARIANCE, n_clusters)
    lifetime = rng.exponential(1 / frailty[cluster])
    censoring = rng.uniform(0, 3, N_PAIRS)
    time = np.minimum(lifetime, censoring)
    event = lifetime <= censoring
    competing = np.zeros(N_PAIRS, bool)

    pairs = resolve(time, event, time, event, groups=cluster)
    band = _survival(pairs, time, event, competing).until(AT)
    times, survival, se = one_less_risk(time, event, competing, None, cluster)
    step = np.searchsorted(times, AT) - 1
    low, high = SCALES["loglog"].shifted(survival[step], np.array([-1.96, 1.96]) * se[step])
    return {
        "The band": band.low[-1] <= TRUTH <= band.high[-1],
        "A normal band": low <= TRUTH <= high,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    n_samples = parser.parse_args().samples
    rng = np.random.default_rng(0)
    coverage = {
        n_clusters: pd.DataFrame([covered(n_clusters, rng) for _ in range(n_samples)]).mean()
        for n_clusters in (3, 5, 10, 25, 50)
    }
    table = pd.DataFrame(coverage).T.rename_axis("Clusters")
    print(table.to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main()
