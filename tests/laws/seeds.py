"""Which studies a run tries: a few that have every feature, or as many as RTE_STUDIES says."""

import os

from tests.laws.draw import draw_features


def _few_with_every_feature():
    """Of the first hundred studies, keep taking the one that has the most which is still unseen."""
    has = {}
    for seed in range(100):
        design, features = draw_features(seed)
        has[seed] = {design, *features}
    unseen = set.union(*has.values())
    seeds = []
    while unseen:
        seeds.append(max(has, key=lambda seed: len(has[seed] & unseen)))
        unseen -= has[seeds[-1]]
    return seeds


IS_QUICK = "RTE_STUDIES" not in os.environ
if IS_QUICK:
    SEEDS = sorted({*range(4), *_few_with_every_feature()})
else:
    _first = int(os.environ.get("RTE_FIRST_STUDY", 0))
    SEEDS = list(range(_first, _first + int(os.environ["RTE_STUDIES"])))
