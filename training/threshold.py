"""Choosing, by clean photos that were set aside, how much surer the detector must be of a pixel in
a photo that shows no other damage."""

import numpy as np
from scipy.special import expit

from . import hits
from .examples import Examples
from .network import FACTS, Weights

CHOICES = np.arange(0, 2.6, 0.25)
THRESHOLD = 0.3  # That of `detect/hits/classifier.rs`, to which the caution is added.
HARM = 1e-5  # A photo is harmed if more than this share of a channel is changed.
TOLERATED = 0.02  # The share of clean photos that may be harmed.


def with_caution(weights: Weights, clean: Examples) -> Weights:
    """Adds the lowest of the choices that harms few enough of the photos, or else the highest. A
    photo's threshold rises by that times the probability that the photo is undamaged."""
    found = hits.predictions(weights, clean)
    pages = np.repeat(np.arange(len(clean.count)), clean.count)
    undamaged = expit(-found["facts"][pages, FACTS.index("is_damaged")])
    print("\ncaution  clean photos harmed  largest share changed")
    for caution in CHOICES:
        is_replaced = found["odds"] > THRESHOLD + caution * undamaged
        changed = np.bincount(pages, is_replaced * clean.stands_for[:, 0], len(clean.count))
        print(f"{caution:7.2f} {np.mean(changed > HARM):20.1%} {changed.max():22.4%}")
        if np.mean(changed > HARM) <= TOLERATED:
            break
    return weights | {"caution": {"matrix": np.zeros((0, 1)), "bias": [caution]}}
