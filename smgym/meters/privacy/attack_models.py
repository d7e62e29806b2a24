"""These are the attackers' models. Each learns the truth on the training days, and guesses for the held-out ones."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingClassifier
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

_MOST_ROUNDS = 32
_FOREST_TREES, _MOST_ROWS_A_TREE = 40, 2500
_FEWEST_ROWS = 4  # for a line, which is checked on as many folds
_EXTRAPOLATION = 0.2  # of a feature's range, beyond which the line does not follow it
_MOST_TRAINING_ROWS = 50_000
_RIDGE_PENALTIES = np.logspace(-3, 5, 17)
_HEDGE = 0.004


class TrainingSet(NamedTuple):
    """A training set has rows of what is seen, the truth, and the block of days."""

    features: np.ndarray
    truth: np.ndarray
    block: np.ndarray

    def at(self, rows: np.ndarray) -> "TrainingSet":
        return TrainingSet(*(column[rows] for column in self))

    def thinned(self) -> "TrainingSet":
        if len(self.truth) <= _MOST_TRAINING_ROWS:
            return self
        return self.at(np.random.default_rng(0).choice(len(self.truth), _MOST_TRAINING_ROWS, replace=False))


def check_estimator(estimator: Any) -> None:
    if not isinstance(estimator, BaseEstimator) or not (is_classifier(estimator) or is_regressor(estimator)):
        raise ValueError(f"the attacker must be a scikit-learn classifier or regressor, not {type(estimator).__name__}")
    if is_classifier(estimator) and not hasattr(estimator, "predict_proba"):
        raise ValueError("a classifier that attacks needs predict_proba; CalibratedClassifierCV gives it to any")


def guess_class(
    examples: TrainingSet, features: np.ndarray, classes: int, estimator: Any = None, leaves: int = 8
) -> np.ndarray:
    """Return probabilities `[row, class]`, by the user's estimator if it is a classifier, or else by boosted trees."""
    examples, known = examples.thinned(), np.eye(classes)
    if np.ptp(examples.truth) == 0:
        return np.tile(known[examples.truth[0]], (len(features), 1))
    if estimator is None or not is_classifier(estimator):
        return _boost(examples, features, known, leaves)
    fitted = _fit_estimator(estimator, examples)
    return _finite(fitted.predict_proba(features)) @ known[fitted.classes_]


def hedged_loss(guesses: np.ndarray, right: np.ndarray, classes: int) -> np.ndarray:
    """Return the bits lost in each row. A little weight on a uniform guess keeps them finite."""
    return -np.log2((1 - _HEDGE) * (guesses * right).sum(axis=1) + _HEDGE / classes)


def guess_amount(examples: TrainingSet, features: np.ndarray, estimator: Any = None) -> np.ndarray:
    """Guess an amount by the user's estimator if it is a regressor, or else by a forest and a line together.

    Trees alone cannot copy a feature, which a bare meter calls for, and a line alone is thrown by one freak reading.
    """
    examples = examples.thinned()
    if estimator is not None and is_regressor(estimator):
        return _finite(_fit_estimator(estimator, examples).predict(features)).reshape(len(features))
    if len(examples.truth) < _FEWEST_ROWS:
        return np.full(len(features), examples.truth.mean())
    # Unshuffled folds keep neighbours together.
    line = make_pipeline(StandardScaler(), RidgeCV(_RIDGE_PENALTIES))
    checked = cross_val_predict(line, examples.features, examples.truth, cv=_FEWEST_ROWS)
    low, high = examples.features.min(axis=0), examples.features.max(axis=0)
    margin = _EXTRAPOLATION * (high - low)
    guess = line.fit(examples.features, examples.truth).predict(features.clip(low - margin, high + margin))
    # The forest guesses both the amount and what the line misses; each counts by how well it does out of bag.
    targets = np.column_stack([examples.truth, examples.truth - checked])
    forest = ExtraTreesRegressor(
        _FOREST_TREES,
        min_samples_leaf=2,
        max_features=0.3,
        bootstrap=True,
        oob_score=True,
        random_state=0,
        max_samples=min(len(targets), _MOST_ROWS_A_TREE),
    ).fit(np.column_stack([examples.features, checked]), targets)
    weights = 1 / (np.mean((forest.oob_prediction_ - targets) ** 2, axis=0) + 1e-12)
    alone, missed = forest.predict(np.column_stack([features, guess])).T
    return np.average([alone, guess + missed], axis=0, weights=weights)


def _boost(examples: TrainingSet, features: np.ndarray, known: np.ndarray, leaves: int) -> np.ndarray:
    def learn(part: TrainingSet, rounds: int) -> HistGradientBoostingClassifier:
        trees = HistGradientBoostingClassifier(
            max_iter=rounds,
            learning_rate=0.25,
            max_features=0.5,
            max_leaf_nodes=leaves,
            min_samples_leaf=int(np.clip(len(part.truth) // 50, 5, 40)),
            l2_regularization=10,
            max_bins=127,
            early_stopping=False,
            random_state=0,
        )
        return trees.fit(part.features, part.truth)

    def guesses(trees: HistGradientBoostingClassifier, rounds: int) -> np.ndarray:
        return next(itertools.islice(trees.staged_predict_proba(features), rounds - 1, None)) @ known[trees.classes_]

    # Whole blocks choose when to stop: a random split would reward memorising a slot's neighbours.
    checking = examples.block % 4 == 2
    if not checking.any() or len(np.unique(examples.truth[~checking])) < 2:
        return guesses(learn(examples, _MOST_ROUNDS // 4), _MOST_ROUNDS // 4)
    trial, check = learn(examples.at(~checking), _MOST_ROUNDS), examples.at(checking)
    right = check.truth[:, None] == trial.classes_
    losses = [hedged_loss(stage, right, len(known)).mean() for stage in trial.staged_predict_proba(check.features)]
    rounds = 1 + int(np.argmin(losses))
    # Few large steps are noisy, so the trial counts too.
    return (2 * guesses(learn(examples, rounds), rounds) + guesses(trial, rounds)) / 3


def _fit_estimator(estimator: Any, examples: TrainingSet) -> Any:
    """Fit a fresh copy, seeded where the user left that open, so that one replay has one result."""
    unseeded = [key for key, value in estimator.get_params().items() if key.endswith("random_state") and value is None]
    try:
        return clone(estimator).set_params(**dict.fromkeys(unseeded, 0)).fit(examples.features, examples.truth)
    except Exception as error:
        raise ValueError(f"the attacker {type(estimator).__name__} failed: {type(error).__name__}: {error}") from error


def _finite(guesses: np.ndarray) -> np.ndarray:
    if not np.isfinite(guesses).all():
        raise ValueError("the attacker's guesses are not all finite")
    return np.asarray(guesses, float)
