"""The one-nearest-neighbour rule behind posture, hand position and REM."""

import numpy as np
import pandas as pd


def nearest_label(examples: pd.DataFrame, labels: pd.Series, queries: pd.DataFrame) -> pd.DataFrame:
    """Each query's nearest ``label``, the ``row`` of that example, and a ``confidence`` from 0.5 to 1.

    The confidence is a margin, not a probability: 0.5 when another label is as near, 1 on the example itself.
    A feature that the query or all the examples lack is ignored. An example that lacks any other is passed over.
    """
    names = [name for name in examples if examples[name].notna().any()]
    found = np.full(len(queries), None)
    rows, confidence = np.zeros(len(queries), int), np.full(len(queries), np.nan)
    if names and not queries.empty:
        squares, answered = np.zeros((len(queries), len(examples))), np.zeros(len(queries), bool)
        for name in names:
            asked, known = queries[name].to_numpy(float), examples[name].to_numpy(float)
            apart = np.square(asked[:, None] - np.where(np.isnan(known), np.inf, known))
            apart[np.isnan(asked)] = 0
            squares += apart
            answered |= ~np.isnan(asked)
        rows, codes = squares.argmin(axis=1), pd.factorize(labels)[0]
        near = np.sqrt(squares.min(axis=1))
        rival = np.sqrt(np.where(codes == codes[rows, None], np.inf, squares).min(axis=1))
        answered &= np.isfinite(near)
        near, rival = near[answered] + 1e-9, rival[answered] + 1e-9
        found[answered], confidence[answered] = labels.to_numpy(object)[rows[answered]], 1 - near / (near + rival)
    return pd.DataFrame({"label": pd.Series(found, queries.index, object), "row": rows, "confidence": confidence})
