"""The shipped weights are those that the model card describes."""

import hashlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", ["weights.f16", "dust.f16"])
def test_the_model_card_has_the_hash_of_the_weights(name):
    digest = hashlib.sha256((ROOT / "src" / "restore" / "network" / name).read_bytes()).hexdigest()
    assert f"| `{name}` | `{digest}` |" in (ROOT / "training" / "MODEL_CARD.md").read_text()
