import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def command(tmp_path):
    """Runs the command line on arrays, and returns its record and, if it writes one, its output."""

    def run(name, *arrays, flags=(), writes=True):
        for index, array in enumerate(arrays):
            np.save(tmp_path / f"{index}.npy", array)
        words = [name, *(f"{index}.npy" for index in range(len(arrays))), *flags, "--json"]
        words += ["-o", "out.npy"] if writes else []
        done = subprocess.run(
            [sys.executable, "-m", "ar2d", *words], cwd=tmp_path, capture_output=True, check=True
        )
        return json.loads(done.stdout), np.load(tmp_path / "out.npy") if writes else None

    return run


@pytest.fixture(scope="session")
def photo(tmp_path_factory):
    path = tmp_path_factory.mktemp("photo") / "photo.npy"
    words = ["restore", ROOT / "assets" / "camera-damaged.png", "--outliers", "none", "-o", path]
    subprocess.run([sys.executable, "-m", "ar2d", *words], check=True)
    return np.load(path)[60:260, 150:380]


@pytest.fixture(scope="session")
def sky():
    """A frame of several tiles each way, with photon noise and hot pixels."""
    random = np.random.default_rng(1)
    frame = random.poisson(np.broadcast_to(np.linspace(200, 900, 2100), (800, 2100)))
    return (frame + 3000 * (random.random(frame.shape) < 0.002)).astype(np.uint16)


@pytest.fixture
def restore(tmp_path, monkeypatch):
    """Runs `ar2d restore` in a fresh folder, checks its exit code, and returns what it said."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        done = subprocess.run(
            [sys.executable, "-m", "ar2d", "restore", *line.split()], capture_output=True, text=True
        )
        assert done.returncode == code, done.stderr
        return done.stdout + done.stderr

    return run


def ramp(dtype="u2", rows=48, cols=64):
    """An even slope, which a repair restores exactly."""
    return (10 + np.add.outer(np.arange(rows), np.arange(cols))).astype(dtype)


def spotted(image, value=250):
    image = image.copy()
    image[10, 12] = value
    return image


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs any command in a fresh folder, checks its exit code, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        words = [sys.executable, "-m", "ar2d", *line.split()]
        done = subprocess.run(words, capture_output=True, text=True)
        assert done.returncode == code, done.stderr
        return done

    return run
