"""How the weights do on simulated pages and photos that they were not fitted to."""

import numpy as np
from scipy.special import expit

from .examples import KINDS, Examples
from .hits import predictions
from .network import FACTS, Weights

GATE = -2.0  # The log-odds from which the gate passes a candidate on.


def report(weights: Weights, examples: Examples) -> None:
    found, label = predictions(weights, examples), examples.label.astype("f4")
    belief, passes = expit(found["odds"]), found["gate"] > GATE
    kinds, share = np.repeat(examples.kind, examples.count), examples.stands_for[:, 0]
    entropy = np.logaddexp(0, found["odds"]) - label * found["odds"]
    print("kind        entropy  damage found  sound changed  candidates  past the gate  lost there")
    for number, kind in enumerate(KINDS):
        of_kind, pages = kinds == number, (examples.kind == number).sum()
        if not of_kind.any():
            continue
        damaged, flagged = of_kind & (label == 1), of_kind & (belief > 0.5)
        print(
            f"{kind:<11} {entropy[of_kind].mean():7.4f}"
            f" {share[damaged & flagged].sum() / max(share[damaged].sum(), 1e-12):13.1%}"
            f" {share[flagged & (label == 0)].sum() / pages:14.4%}"
            f" {share[of_kind].sum() / pages:11.2%}"
            f" {share[of_kind & passes].sum() / pages:14.2%}"
            f" {share[flagged & ~passes].sum() / max(share[flagged].sum(), 1e-12):11.2%}"
        )
    print("\nprobability  stated  true")
    edges = [0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1]
    for low, high in zip(edges, edges[1:], strict=False):
        in_bin = (belief > low) & (belief <= high)
        if in_bin.any():
            print(f"{low:4} to {high:<4} {belief[in_bin].mean():6.3f} {label[in_bin].mean():5.3f}")
    print()
    for name, odds, truth in zip(FACTS[:-1], found["facts"].T, examples.facts.T, strict=False):
        is_right = ((odds > 0) == truth)[~np.isnan(truth)]
        print(f"{name}: right on {is_right.mean():.1%} of the pages")
    errors = abs(found["facts"] - examples.facts)[:, -1]
    print(f"FWHM: a median error of {2 ** np.nanmedian(errors) - 1:.1%}")
