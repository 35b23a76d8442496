"""Classifiers that scikit-learn fits and plain tensors keep, so that a checkpoint needs no pickle.

Each takes (batch, features) and gives (batch,) scores from 0 to 1.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

Features = NDArray[np.float32]
Labels = NDArray[np.int64]


class Classifier(nn.Module):
    """Its buffers are empty until it is fitted or loaded."""

    def __init__(self, *arrays: str) -> None:
        super().__init__()
        for name in arrays:
            self.register_buffer(name, torch.empty(0))

    def fit(self, features: Features, labels: Labels) -> Any:
        """Learn, and return the scikit-learn estimator that the scores follow."""
        raise NotImplementedError

    def keep(self, **arrays: Any) -> None:
        for name, array in arrays.items():
            tensor = torch.tensor(np.ascontiguousarray(array), device=self.get_buffer(name).device)
            setattr(self, name, tensor)


class Svm(Classifier):
    """An RBF support vector machine; the score is the sigmoid of its decision function."""

    vectors: Tensor
    weights: Tensor
    bias: Tensor

    def __init__(self, cost: float) -> None:
        super().__init__("vectors", "weights", "bias")
        self.cost = cost

    def fit(self, features: Features, labels: Labels) -> Any:
        from sklearn.svm import SVC

        svm = SVC(C=self.cost, gamma="auto", class_weight="balanced").fit(features, labels)
        parts = {"vectors": svm.support_vectors_, "weights": svm.dual_coef_[0], "bias": svm.intercept_}
        self.keep(**{name: part.astype(np.float32) for name, part in parts.items()})
        return svm

    def forward(self, features: Tensor) -> Tensor:
        kernel = torch.exp(-torch.cdist(features, self.vectors).square() / features.shape[1])
        return (kernel @ self.weights + self.bias).sigmoid()


class Neighbours(Classifier):
    """The share of AF among the nearest training examples."""

    examples: Tensor
    labels: Tensor

    def __init__(self, count: int) -> None:
        super().__init__("examples", "labels")
        self.count = count

    def fit(self, features: Features, labels: Labels) -> Any:
        from sklearn.neighbors import KNeighborsClassifier

        self.keep(examples=features, labels=labels.astype(np.float32))
        return KNeighborsClassifier(min(self.count, len(labels)), algorithm="brute").fit(features, labels)

    def forward(self, features: Tensor) -> Tensor:
        distances = torch.cdist(features, self.examples)
        return self.labels[distances.topk(min(self.count, len(self.labels)), largest=False).indices].mean(1)


class Tree(Classifier):
    """A decision tree. Its nodes, like those of `BoostedTrees`, are numbered across all trees."""

    roots: Tensor
    branches: Tensor
    feature: Tensor
    limit: Tensor
    value: Tensor

    def __init__(self, depth: int) -> None:
        super().__init__("roots", "branches", "feature", "limit", "value")
        self.depth = depth

    def fit(self, features: Features, labels: Labels) -> Any:
        from sklearn.tree import DecisionTreeClassifier

        tree = DecisionTreeClassifier(max_depth=self.depth, min_samples_leaf=10, random_state=_seed())
        self._keep_trees([tree.fit(features, labels).tree_], 1.0)
        return tree

    def _keep_trees(self, trees: Sequence[Any], weight: float) -> None:
        roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        branches = []
        for root, tree in zip(roots, trees, strict=True):
            pairs = np.stack([tree.children_left, tree.children_right], 1)
            # A leaf leads to itself, so every walk can take the same number of steps.
            branches.append(root + np.where(pairs < 0, np.arange(tree.node_count)[:, None], pairs))
        exact = np.concatenate([tree.threshold for tree in trees])
        limit = exact.astype(np.float32)
        self.keep(
            roots=roots,
            branches=np.concatenate(branches),
            feature=np.concatenate([tree.feature for tree in trees]).clip(0),
            # Rounded down, so that a float32 feature takes the same branch as against the exact limit.
            limit=np.where(limit > exact, np.nextafter(limit, np.float32(-np.inf)), limit),
            value=weight * np.concatenate([tree.value[:, 0, -1] for tree in trees]).astype(np.float32),
        )

    def forward(self, features: Tensor) -> Tensor:
        nodes = self.roots.expand(len(features), -1)
        for _ in range(self.depth):
            right = features.gather(1, self.feature[nodes]) > self.limit[nodes]
            nodes = self.branches[nodes, right.long()]
        return self.value[nodes].sum(1)


class BoostedTrees(Tree):
    """Gradient-boosted trees."""

    def __init__(self, depth: int, count: int) -> None:
        super().__init__(depth)
        self.count = count

    def fit(self, features: Features, labels: Labels) -> Any:
        from sklearn.ensemble import GradientBoostingClassifier

        boosted = GradientBoostingClassifier(
            n_estimators=self.count,
            max_depth=self.depth,
            learning_rate=0.05,
            min_samples_leaf=10,
            max_features="sqrt",
            init="zero",
            random_state=_seed(),
        ).fit(features, labels)
        self._keep_trees([tree.tree_ for tree in boosted.estimators_[:, 0]], boosted.learning_rate)
        return boosted

    def forward(self, features: Tensor) -> Tensor:
        return super().forward(features).sigmoid()


def _seed() -> int:
    """The run's seed, in the range that scikit-learn takes."""
    return torch.initial_seed() % 2**32
