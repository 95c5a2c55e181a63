"""Fitting the network that finds hits: its batches, its loss, and the mining of hard negatives."""

from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from . import network
from .draws import Array
from .examples import QUANTUM, Examples
from .fit import Batch, Descent, Lottery
from .native import MEASURED
from .network import Weights

PIXELS, PAGES = 4096, 64  # The most in a batch.
VOTING = 0.8  # The share of a page's candidates that vote in a step.
NOTABLE = -1.2  # The gate learns whether the head's log-odds will be above this.


class Batches:
    def __init__(self, examples: Examples) -> None:
        self.examples, self.ends = examples, np.cumsum(examples.count)
        self.lottery = Lottery(len(self.ends))

    def of(self, pages: Array) -> Batch:
        """As many of these pages as fit, padded to one size."""
        examples = self.examples
        chosen = pages[np.cumsum(examples.count[pages]) <= PIXELS]
        counts = examples.count[chosen]
        rows = np.repeat(self.ends[chosen] - np.cumsum(counts), counts) + np.arange(counts.sum())
        padded_rows, padded_pages = np.zeros(PIXELS, int), np.zeros(PAGES, int)
        padded_rows[: len(rows)], padded_pages[: len(chosen)] = rows, chosen
        is_real = np.arange(PIXELS) < len(rows)
        return {
            "features": examples.features[padded_rows],
            "label": examples.label[padded_rows].astype("f4"),
            "prominence": examples.prominence[padded_rows].astype("f4"),
            "suspicion": examples.suspicion[padded_rows].astype("f4"),
            "stands_for": examples.stands_for[padded_rows] * is_real[:, None],
            "page": np.pad(np.repeat(np.arange(len(chosen)), counts), (0, PIXELS - len(rows))),
            "is_real": is_real,
            "statistics": examples.statistics[padded_pages],
            "facts": examples.facts[padded_pages],
            "is_real_page": np.arange(PAGES) < len(chosen),
            "page_weight": self.lottery.weights[padded_pages],
        }

    def at_step(self, step: int) -> Batch:
        """Disturbed a little, since the exact numbers of a page would let it be learnt by heart."""
        rng = np.random.default_rng([4, step])
        batch = self.of(self.lottery.draw(rng, PAGES))
        batch["statistics"][:, :MEASURED] += rng.normal(0, 0.03, (PAGES, MEASURED))
        batch["stands_for"] *= (rng.random((PIXELS, 1)) < VOTING) / np.float32(VOTING)
        return batch


def evaluate(weights: Weights, batch: Batch) -> dict[str, Any]:
    return network.evaluate(weights, batch | {"features": batch["features"] * jnp.float32(QUANTUM)})


def predictions(weights: Weights, examples: Examples) -> dict[str, Array]:
    """The log-odds of the head and of the gate for each pixel, and the facts of each page."""
    batches, compiled, done = Batches(examples), jax.jit(evaluate), 0
    parts: dict[str, list[Array]] = {"odds": [], "gate": [], "facts": []}
    while done < len(examples.count):
        batch = batches.of(np.arange(done, min(done + PAGES, len(examples.count))))
        for name, values in compiled(weights, batch).items():
            is_real = batch["is_real_page" if name == "facts" else "is_real"]
            parts[name].append(np.array(values)[is_real])
        done += int(batch["is_real_page"].sum())
    return {name: np.concatenate(values) for name, values in parts.items()}


def loss(weights: Weights, batch: Batch) -> Any:
    found, entropy = evaluate(weights, batch), optax.sigmoid_binary_cross_entropy
    # Errors on what stands out cost most. A weight that ignores the label keeps the calibration.
    weight = batch["is_real"] * (batch["prominence"] / 6).clip(0.6, 2.5)
    weight = weight * batch["page_weight"][batch["page"]]
    pixels = (weight * entropy(found["odds"], batch["label"])).mean()
    matters = jax.lax.stop_gradient(jax.nn.sigmoid(2 * (found["odds"] - NOTABLE)))
    gate = (weight * entropy(found["gate"], matters)).mean()

    facts, is_known, truth = (
        found["facts"],
        ~jnp.isnan(batch["facts"]),
        jnp.nan_to_num(batch["facts"]),
    )
    flags = (is_known * entropy(facts, truth))[:, :-1].sum(1)
    width = is_known[:, -1] * optax.huber_loss(facts[:, -1], truth[:, -1], delta=0.2)
    pages = (flags + 10 * width) * batch["is_real_page"] * batch["page_weight"]
    return pixels + gate + 0.1 * pages.mean()


def hardness(weights: Weights, examples: Examples) -> Array:
    """For each page, how far its sound pixels are taken for damage."""
    entropy = np.logaddexp(0, predictions(weights, examples)["odds"]) * (examples.label == 0)
    pages = np.repeat(np.arange(len(examples.count)), examples.count)
    return np.bincount(pages, entropy, len(examples.count))


def train(examples: Examples, steps: int, checkpoint: Path) -> Weights:
    batches, start = Batches(examples), network.initial(0, network.LAYERS)
    return Descent(loss, steps, checkpoint).run_with_mining(
        start, batches.at_step, batches.lottery, lambda weights: hardness(weights, examples)
    )
