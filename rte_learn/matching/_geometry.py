"""The order that breaks ties, and coordinates in which Mahalanobis's distance is Euclidean."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._core.resampling.stream import word_at
from rte_learn._data.design import standardize


def shuffled_order(index: pd.Index, content: Iterable[Array], seed: int) -> Array:
    """Return an order that depends on the rows' labels and the seed, and never on their places.

    Files are often sorted by outcome, so a tie broken by place or by label would bias θ̂.
    """
    labels = pd.util.hash_pandas_object(index.to_frame(index=False), index=False).to_numpy()
    if index.has_duplicates:
        # Rows that share a label are numbered in the order of their content.
        by_content = np.lexsort([*content, labels])
        in_order = pd.Series(labels[by_content])
        repeat = np.empty(len(labels), np.uint64)
        repeat[by_content] = in_order.groupby(labels[by_content]).cumcount()
        labels = word_at(labels, repeat)
    return np.argsort(word_at(np.uint64(seed), labels))


def whitened(matrix: Array, treated: Array | None = None, rows: Array | None = None) -> Array:
    """Return coordinates of unit covariance: over all or some rows, or pooled within the arms.

    Directions without spread, from constant or collinear columns, are left out.
    """
    deviations, mean, scale = standardize(matrix if rows is None else matrix[rows])
    columns = deviations if rows is None else (matrix - mean) / scale
    degrees_of_freedom = len(deviations) - 1
    if treated is not None:
        arm_means = np.array([arm @ columns / arm.sum() for arm in (~treated, treated)])
        deviations = columns - arm_means[treated.view(np.int8)]
        degrees_of_freedom -= 1
    covariance = deviations.T @ deviations / max(degrees_of_freedom, 1)

    # With S = V Λ V', the points z = x V Λ^(−1/2) have |z − z*|² = (x − x*) S⁻¹ (x − x*)'.
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > 1e-10
    if not kept.any():
        return np.zeros((len(matrix), 1))
    return np.asarray(columns @ (directions[:, kept] / np.sqrt(variances[kept])))
