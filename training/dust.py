"""The network that finds dust: a U-Net, which sees a scan at a half, a quarter and an eighth of its
size. `src/restore/network/dust.rs` runs the same layers."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import jax
import jax.numpy as jnp
import numpy as np
import optax

from . import film, network
from .draws import Array, blur, chance, log_uniform
from .fit import Descent, Lottery
from .native import dust_features
from .network import Weights

SIDE, CROP, BATCH = 128, 96, 6
# Inputs and outputs, in the order of the file.
LAYERS = {
    "half1": (9 * 16, 16),
    "half2": (9 * 16, 16),
    "to_quarter": (4 * 16, 32),
    "quarter1": (9 * 32, 32),
    "to_eighth": (4 * 32, 48),
    "eighth1": (9 * 48, 48),
    "eighth2": (9 * 48, 48),
    "eighth3": (9 * 48, 48),
    "from_eighth": (48, 32),
    "quarter2": (9 * 32, 32),
    "from_quarter": (32, 16),
    "half3": (9 * 16, 16),
    "odds": (9 * 16, 8),
}


def evaluate(weights: Weights, pixels: Any) -> Any:
    """The log-odds of light and of dark dust at each pixel of each scan."""
    relu = jax.nn.relu

    def layer(name: str, inputs: Any) -> Any:
        return inputs @ weights[name]["matrix"] + weights[name]["bias"]

    def convolved(name: str, inputs: Any) -> Any:
        kernel = weights[name]["matrix"].reshape(3, 3, inputs.shape[-1], -1)
        axes = "NHWC", "HWIO", "NHWC"
        sums = jax.lax.conv_general_dilated(inputs, kernel, (1, 1), "SAME", dimension_numbers=axes)
        return sums + weights[name]["bias"]

    def folded(inputs: Any) -> Any:
        count, rows, cols, _ = inputs.shape
        squares = inputs.reshape(count, rows // 2, 2, cols // 2, 2, -1).swapaxes(2, 3)
        return squares.reshape(count, rows // 2, cols // 2, -1)

    def doubled(inputs: Any) -> Any:
        return inputs.repeat(2, 1).repeat(2, 2)

    half = relu(convolved("half2", relu(convolved("half1", folded(pixels)))))
    quarter = relu(convolved("quarter1", relu(layer("to_quarter", folded(half)))))
    eighth = relu(layer("to_eighth", folded(quarter)))
    for name in "eighth1", "eighth2", "eighth3":
        eighth = eighth + relu(convolved(name, eighth))
    quarter = relu(convolved("quarter2", quarter + doubled(layer("from_eighth", eighth))))
    half = relu(convolved("half3", half + doubled(layer("from_quarter", quarter))))
    odds = convolved("odds", half)
    return odds.reshape(*odds.shape[:3], 2, 2, 2).swapaxes(2, 3).reshape(*pixels.shape[:3], 2)


def example(seed: int) -> Array:
    """Six planes of bytes: RGB, the labels for light and for dark dust, and how much each pixel
    stands out."""
    scan = film.scan(np.random.default_rng([6, seed]), (SIDE, SIDE))
    sound, change = scan.sound.mean(2).astype("f4"), (scan.pixels - scan.sound).mean(2)
    # Dust counts where a fill would err less, and only if the speck as a whole shows.
    noise = 2 + np.hypot(0.7 * scan.grain, blur(abs(sound - blur(sound, 1.5)), 1.5))
    labels = []
    for harm in change / noise, -change / noise:
        peak = cv2.dilate(harm.astype("f4"), np.ones((5, 5)))
        labels.append((harm - 0.6).clip(0, 1) * (peak - 2).clip(0, 1))
    grey = scan.pixels.mean(2).astype("u1")
    standing = blur(cv2.absdiff(grey, cv2.medianBlur(grey, 15)), 0.8)
    return np.dstack([scan.pixels * np.ones(3), 255 * np.dstack(labels), standing]).astype("u1")


def of_scans(seeds: range) -> dict[str, Array]:
    return {"scans": np.array([example(seed) for seed in seeds])}


def batch_at(scans: Array, lottery: Lottery, step: int) -> dict[str, Any]:
    """Crops that are turned, inverted and scaled as a page's range might scale them."""
    rng, inputs, answers = np.random.default_rng([7, step]), [], []
    drawn = lottery.draw(rng, BATCH)
    for scan in scans[drawn]:
        top, left = rng.integers(SIDE - CROP + 1, size=2)
        crop = np.rot90(scan[top : top + CROP, left : left + CROP], int(rng.integers(4)))
        crop = crop[:: rng.choice([1, -1])].astype("f4") / 255
        image, answer = crop[..., rng.permutation(3)], crop[..., 3:]
        if chance(rng, 0.25):
            image, answer = 1 - image, answer[..., [1, 0, 2]]
        low, high = np.quantile(image[::3, ::3], [0.002, 0.998])
        reach = rng.random(2) ** 2
        low, high = reach[0] * low, 1 - reach[1] * (1 - high)
        scale = log_uniform(rng, 0.9, 1.1) / max(high - low, 0.1)
        inputs.append(dust_features((image - low) * scale))
        answers.append(answer)
    return {
        "features": np.array(inputs, "f4"),
        "answers": np.array(answers),
        "scan_weight": lottery.weights[drawn],
    }


def loss(weights: Weights, batch: dict[str, Any]) -> Any:
    labels, standing = batch["answers"][..., :2], batch["answers"][..., 2:]
    entropy = optax.sigmoid_binary_cross_entropy(evaluate(weights, batch["features"]), labels)
    # Errors on what stands out cost most. A weight that ignores the label keeps the calibration.
    weight = (1 + (25 * standing).clip(0, 6)) * batch["scan_weight"][:, None, None, None]
    return 10 * (weight * entropy).mean()


def initial() -> Weights:
    start = network.initial(0, LAYERS)
    return start | {"odds": {"matrix": 0.03 * start["odds"]["matrix"], "bias": jnp.full(8, -5.0)}}


def judged(weights: Weights, scans: Array) -> Iterator[Array]:
    """The log-odds of each scan."""
    judge = jax.jit(evaluate)
    for start in range(0, len(scans), BATCH):
        features = [dust_features(scan[..., :3] / 255) for scan in scans[start : start + BATCH]]
        yield from np.array(judge(weights, np.array(features)))


def hardness(weights: Weights, scans: Array) -> Array:
    """For each scan, how far its sound pixels are taken for dust."""
    pairs = zip(judged(weights, scans), scans, strict=True)
    return np.array([np.sum((odds > -2) & (scan[..., 3:5] == 0)) for odds, scan in pairs]) + 1e-3


def train(scans: Array, steps: int, checkpoint: Path) -> Weights:
    lottery = Lottery(len(scans))
    return Descent(loss, steps, checkpoint).run_with_mining(
        initial(), partial(batch_at, scans, lottery), lottery, partial(hardness, scans=scans)
    )


def report(weights: Weights, scans: Array) -> None:
    odds = np.array(list(judged(weights, scans)))
    is_found, labels = odds > 0, scans[..., 3:5]
    is_clean = ~labels.any((1, 2, 3))
    print(f"\ndust found: {is_found[labels == 255].mean():.1%}")
    print(f"sound pixels changed: {2 * is_found[labels == 0].mean():.4%}")
    print(f"of those in pictures with no dust: {2 * is_found[is_clean].mean():.4%}")


def write_reference(weights: Weights, path: Path) -> None:
    """A small scan and its log-odds, for the test that holds the Rust network to this one."""
    rng = np.random.default_rng(9)
    levels = np.array([90, 110, 130]) + 25 * blur(rng.normal(size=(24, 32, 3)), 1)
    speck = np.zeros((24, 32, 1))
    speck[8:11, 11:16] = 1
    levels = (levels + blur(speck, 0.5) * (250 - levels)).round()
    odds = evaluate(weights, dust_features(levels / 255)[None])[0, ::3, ::3]
    lines = (" ".join(f"{number:.5g}" for number in np.ravel(part)) for part in (levels, odds))
    path.write_text("\n".join(lines) + "\n")
