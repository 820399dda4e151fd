"""Pass a pair table's weights and sets on, as the manual says to."""


def weights_and_groups(pairs, cluster=None):
    """A report takes the labels as text, whose order decides the resamples that a seed gives."""
    groups = pairs.get(cluster or "matched_set")
    groups = None if groups is None else groups.astype(str)
    return {"sample_weight": pairs.get("pair_weight"), "groups": groups}


def fitted(estimator, pairs, cluster=None):
    return estimator.fit(pairs, **weights_and_groups(pairs, cluster))
