"""Pass a pair table's weights and sets on, as the manual says to."""


def weights_and_groups(pairs, cluster=None):
    groups = None
    if cluster is not None:
        groups = pairs[cluster]
    elif "matched_set" in pairs:
        # A report takes these labels as text, and their order decides what a seed resamples.
        groups = pairs["matched_set"].astype(str)
    return {"sample_weight": pairs.get("pair_weight"), "groups": groups}


def fitted(estimator, pairs, cluster=None):
    return estimator.fit(pairs, **weights_and_groups(pairs, cluster))
