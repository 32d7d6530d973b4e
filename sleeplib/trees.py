"""Fitted forests as plain arrays: stored without pickle, and run without importing scikit-learn."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sleeplib.core import BoolArray, FloatArray, IntArray
from sleeplib.errors import InputError
from sleeplib.model_files import load_arrays, save_arrays

FORMAT_VERSION = 1
_NODE_ARRAYS = ("roots", "feature", "threshold", "missing_left", "right", "leaves")


@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all trees, depth first, so that a node's left child is the next node.

    A leaf has ``feature`` -1, and its ``right`` is a row of ``leaves``. A regressor has no ``classes``.
    """

    feature_names: tuple[str, ...]
    classes: tuple[str, ...]
    roots: IntArray
    feature: IntArray
    threshold: FloatArray
    missing_left: BoolArray
    right: IntArray
    leaves: FloatArray

    @classmethod
    def from_sklearn(cls, model: Any) -> "Forest":
        """Convert a fitted random forest or extra-trees model. Class labels become text."""
        trees = [member.tree_ for member in model.estimators_]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])

        def joined(name: str) -> Any:
            return np.concatenate([getattr(tree, name) for tree in trees])

        offsets, is_leaf = np.repeat(roots, sizes), joined("children_left") < 0
        if np.any((joined("children_left") + offsets != np.arange(len(offsets)) + 1) & ~is_leaf):
            raise InputError("These trees were not grown depth first. Fit them without max_leaf_nodes.")
        if hasattr(model, "classes_") and model.n_outputs_ > 1:
            raise InputError("This forest classifies several targets at once. Fit one forest for each.")
        # Rounding down keeps every comparison with a float32 feature as it was.
        threshold = joined("threshold").astype(np.float32)
        threshold = np.where(threshold > joined("threshold"), np.nextafter(threshold, np.float32(-np.inf)), threshold)
        return cls(
            feature_names=tuple(getattr(model, "feature_names_in_", map(str, range(model.n_features_in_)))),
            classes=tuple(str(label) for label in getattr(model, "classes_", ())),
            roots=roots.astype(np.int32),
            feature=np.where(is_leaf, -1, joined("feature")).astype(np.int32),
            threshold=threshold,
            missing_left=joined("missing_go_to_left").astype(bool),
            right=np.where(is_leaf, np.cumsum(is_leaf) - 1, joined("children_right") + offsets).astype(np.int32),
            leaves=joined("value")[is_leaf].reshape(is_leaf.sum(), -1).astype(np.float32),
        )

    def predict_proba(self, features: Any) -> FloatArray:
        """The mean leaf of each row: a column for each of ``classes``, or for each of a regressor's outputs.

        ``features`` is an array in the order of ``feature_names``, or a table with those columns.
        """
        from sleeplib.dsp.compiled.forest import sum_leaves

        if hasattr(features, "columns") and set(self.feature_names) <= set(features.columns):
            features = features[list(self.feature_names)]
        elif hasattr(features, "columns") and self.feature_names[0] != "0":
            absent = sorted(set(self.feature_names) - set(features.columns))
            raise InputError(f"The model needs the features {absent}. Fit it again with this version of sleeplib.")
        rows = np.require(features, dtype=np.float32, requirements=["C", "W"])
        if rows.ndim != 2 or rows.shape[1] != len(self.feature_names):
            raise InputError(f"The model takes rows of {len(self.feature_names)} features, not shape {rows.shape}.")
        out = np.zeros((len(rows), self.leaves.shape[1]))
        sum_leaves(rows, self.roots, self.feature, self.threshold, self.missing_left, self.right, self.leaves, out)
        return out / len(self.roots)

    def predict(self, features: Any) -> Any:
        """Each row's class or value, as scikit-learn's ``predict`` gives it."""
        means = self.predict_proba(features)
        if self.classes:
            return np.array(self.classes, dtype=object)[means.argmax(axis=1)]
        return means[:, 0] if means.shape[1] == 1 else means

    def to_arrays(self) -> dict[str, Any]:
        """The forest by name, for a model file that holds other things too."""
        names = {"feature_names": np.array(self.feature_names, dtype=str), "classes": np.array(self.classes, dtype=str)}
        return {**names, **{name: getattr(self, name) for name in _NODE_ARRAYS}}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> "Forest":
        """The inverse of ``to_arrays``. The compiled walk checks no index, so every one is checked here."""
        kinds = (np.int32, np.int32, np.float32, np.bool_, np.int32, np.float32)
        nodes = {name: arrays[name].astype(kind, order="C") for name, kind in zip(_NODE_ARRAYS, kinds, strict=True)}
        forest = cls(tuple(map(str, arrays["feature_names"])), tuple(map(str, arrays["classes"])), **nodes)
        if not forest._is_sound():
            raise ValueError("its trees do not fit together")
        return forest

    def save(self, path: str | Path) -> None:
        """Write a compressed ``.npz`` file."""
        save_arrays(path, self.to_arrays(), FORMAT_VERSION)

    @classmethod
    def load(cls, path: str | Path) -> "Forest":
        """Read what ``save`` wrote."""
        return load_arrays(path, cls.from_arrays, FORMAT_VERSION)

    def _is_sound(self) -> bool:
        count = self.feature.size
        per_node = (self.feature, self.threshold, self.missing_left, self.right)
        if any(array.shape != (count,) for array in per_node) or self.roots.ndim != 1 or self.leaves.ndim != 2:
            return False
        # Children lie after their parent, so every walk ends.
        branch = (self.right > np.arange(count) + 1) & (self.right < count) & (self.feature < len(self.feature_names))
        leaf = (self.right >= 0) & (self.right < len(self.leaves))
        return bool(
            len(self.roots) > 0
            and np.all((self.roots >= 0) & (self.roots < count))
            and np.all(np.where(self.feature >= 0, branch, leaf))
            and np.isfinite(self.leaves).all()
            and len(self.classes) in (0, self.leaves.shape[1])
        )
