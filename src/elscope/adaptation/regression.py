"""Logistic regression, which the base install must do without scikit-learn."""

import numpy as np
from scipy.optimize import minimize

from elscope.inference.calibration import sigmoid
from elscope.inference.heads import Encoder, Probe


def fit_logistic(
    features: np.ndarray, defective: np.ndarray, ridge: float, *, least: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """The weights and the intercept. `ridge` is the inverse of scikit-learn's C, and `least` bounds the weights."""

    def loss_and_gradient(fitted: np.ndarray) -> tuple[float, np.ndarray]:
        weights = fitted[1:]
        logits = (features @ weights.astype(features.dtype)).astype(float) + fitted[0]
        errors = sigmoid(logits) - defective
        loss = np.sum(np.logaddexp(0, logits) - defective * logits) + ridge * weights @ weights / 2
        return loss, np.r_[errors.sum(), errors.astype(features.dtype) @ features + ridge * weights]

    bounds = None if least is None else [(None, None), *((bound, None) for bound in least)]
    start = np.zeros(1 + features.shape[1])
    fitted = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 200}).x
    return fitted[1:], float(fitted[0])


def fit_probe(encoder: Encoder, pooled: np.ndarray, defective: np.ndarray, ridge: float) -> Probe:
    """On standardised features, so that the ridge treats all alike."""
    mean, spread = pooled.mean(axis=0), pooled.std(axis=0) + 1e-6
    weights, intercept = fit_logistic((pooled - mean) / spread, defective, ridge)
    rounded = [float(f"{weight:.6g}") for weight in weights / spread]
    return Probe(encoder=encoder, weights=rounded, intercept=intercept - float(mean @ rounded))
