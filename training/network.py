"""The network: a trunk for each pixel, a context for its page, a head for both, and a gate."""

from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .native import FEATURES, NEAR, STATISTICS

Weights = dict[str, Any]
Layers = dict[str, tuple[int, int]]

# What the context says of a page. All but the last are log-odds.
FACTS = [
    *"is_frame is_swept is_drawing is_dusty has_specks is_crowded".split(),
    *"is_damaged shows_noise shows_fwhm log2_fwhm".split(),
]
VOTES, CONTEXT = 32, 64
# A vote counts from about one pixel in this many on.
RAREST_VOTE = 3e4
# Inputs and outputs, in the order of the file. Inputs that hold for a whole page come last.
LAYERS = {
    "trunk1": (FEATURES + STATISTICS, 192),
    "trunk2": (192, 128),
    "votes": (128, VOTES),
    "context1": (2 * VOTES + STATISTICS, 96),
    "context2": (96, CONTEXT),
    "facts": (CONTEXT, len(FACTS)),
    "head1": (128 + 1 + CONTEXT, 96),
    "head2": (96, 48),
    "head3": (48, 1),
    "gate1": (NEAR + 1 + CONTEXT, 48),
    "gate2": (48, 16),
    "gate3": (16, 1),
}
# The file ends with one number that is chosen after the fit.
STORED = LAYERS | {"caution": (0, 1)}


def initial(seed: int, layers: Layers) -> Weights:
    rng = np.random.default_rng(seed)
    return {
        name: {
            "matrix": jnp.array(rng.normal(0, (2 / inputs) ** 0.5, (inputs, outputs)), "f4"),
            "bias": jnp.full(outputs, -3.0 if name == "votes" else 0.0, "f4"),
        }
        for name, (inputs, outputs) in layers.items()
    }


def evaluate(weights: Weights, batch: dict[str, Any]) -> dict[str, Any]:
    """The log-odds of each pixel by the head and by the gate, and the facts of each page."""
    statistics, relu = batch["statistics"], jax.nn.relu
    # Products with this are much faster than indexing by page, whose gradient is a scatter.
    is_of_page = jax.nn.one_hot(batch["page"], len(statistics))

    def layer(name: str, inputs: Any, shared: Any = None) -> Any:
        matrix, count = weights[name]["matrix"], inputs.shape[1]
        sums = inputs @ matrix[:count] + weights[name]["bias"]
        return sums if shared is None else sums + is_of_page @ (shared @ matrix[count:])

    trunk = relu(layer("trunk2", relu(layer("trunk1", batch["features"], statistics))))
    # Votes are counted twice: over the whole page, and over its flat regions.
    votes = batch["stands_for"][:, :, None] * jax.nn.sigmoid(layer("votes", trunk))[:, None]
    counted = is_of_page.T @ votes.reshape(-1, 2 * VOTES)
    density = jnp.log2(1 + RAREST_VOTE * counted) / 6
    context = relu(layer("context2", relu(layer("context1", jnp.hstack([density, statistics])))))
    head = relu(layer("head1", jnp.hstack([trunk, batch["suspicion"][:, None]]), context))
    near = jnp.hstack([batch["features"][:, :NEAR], batch["suspicion"][:, None]])
    gate = relu(layer("gate1", near, jax.lax.stop_gradient(context)))
    return {
        "odds": layer("head3", relu(layer("head2", head)))[:, 0],
        "gate": layer("gate3", relu(layer("gate2", gate)))[:, 0],
        "facts": layer("facts", context),
    }


def save(weights: Weights, layers: Layers, path: Path) -> None:
    """For each output of each layer: the weights, then the bias, as little-endian halves."""
    parts = [np.vstack([weights[name]["matrix"], weights[name]["bias"]]).T for name in layers]
    path.write_bytes(b"".join(part.astype("<f2").tobytes() for part in parts))


def load(layers: Layers, path: Path) -> Weights:
    numbers, weights = np.frombuffer(path.read_bytes(), "<f2").astype("f4"), {}
    for name, (inputs, outputs) in layers.items():
        layer, numbers = np.split(numbers, [(inputs + 1) * outputs])
        layer = layer.reshape(outputs, inputs + 1).T
        weights[name] = {"matrix": jnp.array(layer[:-1]), "bias": jnp.array(layer[-1])}
    return weights
