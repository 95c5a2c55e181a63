"""Gradient descent. Each step's batch follows from its number, so a run can stop and go on."""

import pickle
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np
import optax

from .draws import Array, Rng
from .network import Weights

Batch = dict[str, Any]

LEARNING_RATE = 4e-3
STEPS_A_CHECKPOINT = 1000
MOST_EMPHASIS = 5  # How many times as often as the mean a hard page is drawn.


class Lottery:
    """Draws pages, some more often than others. Those count for less in return, which keeps the
    network's probabilities true."""

    def __init__(self, count: int) -> None:
        self.emphasise(np.ones(count))

    def emphasise(self, emphasis: Array) -> None:
        self.weights = (emphasis.mean() / emphasis).astype("f4")
        self.bounds = np.cumsum(emphasis / emphasis.sum())[:-1]

    def draw(self, rng: Rng, count: int) -> Array:
        return np.searchsorted(self.bounds, rng.random(count))


class Descent:
    """Muon, with a rate that rises over the first fiftieth of the steps and then falls to zero."""

    def __init__(self, loss: Callable[[Weights, Batch], Any], steps: int, checkpoint: Path) -> None:
        rise = steps // 50 + 1
        rising = optax.linear_schedule(0, LEARNING_RATE, rise)
        falling = optax.linear_schedule(LEARNING_RATE, 0, max(1, steps - rise))
        muon = optax.contrib.muon(
            optax.join_schedules([rising, falling], [rise]), weight_decay=0.05
        )
        optimiser = optax.chain(optax.clip_by_global_norm(1), muon)

        @jax.jit
        def advance(weights: Weights, state: Any, batch: Batch) -> tuple[Weights, Any, Any]:
            value, gradient = jax.value_and_grad(loss)(weights, batch)
            updates, state = optimiser.update(gradient, state, weights)
            return optax.apply_updates(weights, updates), state, value

        self.optimiser, self.advance = optimiser, advance
        self.steps, self.checkpoint = steps, checkpoint

    def run_with_mining(
        self,
        start: Weights,
        batch_at: Callable[[int], Batch],
        lottery: Lottery,
        hardness: Callable[[Weights], Array],
    ) -> Weights:
        """The second half of the steps dwells on the pages whose sound pixels fooled the first."""
        mined = self.checkpoint.with_suffix(".mined.npy")
        if not mined.exists():
            unfinished = mined.with_suffix(".part.npy")
            np.save(unfinished, hardness(self.run(start, batch_at, self.steps // 2)))
            unfinished.replace(mined)
        found = np.load(mined)
        lottery.emphasise((0.6 + 0.4 * found / found.mean()).clip(0, MOST_EMPHASIS))
        return self.run(start, batch_at, self.steps)

    def run(self, start: Weights, batch_at: Callable[[int], Batch], until: int) -> Weights:
        """Goes on from the checkpoint, or else from `start`, up to the step `until`."""
        done, weights, state = 0, start, self.optimiser.init(start)
        if self.checkpoint.exists():
            done, weights, state = pickle.loads(self.checkpoint.read_bytes())
        began = time.monotonic()
        with ThreadPoolExecutor(1) as helper:
            while done < until:
                steps = range(done, min(done + STEPS_A_CHECKPOINT, until))
                losses, coming = [], helper.submit(batch_at, done)
                for step in steps:
                    batch, coming = coming.result(), helper.submit(batch_at, step + 1)
                    weights, state, value = self.advance(weights, state, batch)
                    losses.append(float(value))
                done = steps.stop
                unfinished = self.checkpoint.with_suffix(".part")
                unfinished.write_bytes(pickle.dumps((done, weights, state)))
                unfinished.replace(self.checkpoint)
                seconds = time.monotonic() - began
                print(f"step {done}: loss {np.mean(losses):.4f}, {seconds:.0f} s", flush=True)
        return weights
