import numpy as np
import pytest
import torch
from scipy.special import expit

from afdl.models.families.classifiers import BoostedTrees, Neighbours, Svm, Tree


@pytest.mark.parametrize("classifier", [Tree(6), BoostedTrees(3, 30), Neighbours(7), Svm(2.0)], ids=type)
def test_the_tensors_predict_what_scikit_learn_does(classifier):
    rng = np.random.default_rng(0)
    features, unseen = rng.normal(size=(2, 400, 5)).astype(np.float32)
    labels = (features[:, 0] * features[:, 1] + rng.normal(0, 0.3, 400) > 0.2).astype(np.int64)
    estimator = classifier.fit(features, labels)
    if isinstance(classifier, Svm):
        expected = expit(estimator.decision_function(unseen))
    else:
        expected = estimator.predict_proba(unseen)[:, 1]
    assert np.ptp(expected) > 0.2
    np.testing.assert_allclose(classifier(torch.tensor(unseen)), expected, atol=1e-5)


def test_a_limit_between_close_float32_values_still_separates_them():
    low = np.nextafter(np.float32(1000), np.float32(2000))
    features = np.repeat([low, np.nextafter(low, np.float32(2000))], 20)[:, None]
    labels, tree = np.repeat([0, 1], 20), Tree(1)
    tree.fit(features, labels)
    assert tree(torch.tensor(features)).tolist() == labels.tolist()
