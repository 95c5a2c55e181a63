import pickle
import re
import shutil

import numpy as np
import pytest
from conftest import ROOT

import ar2d


def test_scores_are_those_of_the_command_line(photo, command):
    restored = ar2d.restore(photo)
    scores, record = ar2d.score(restored, photo), command("score", restored, photo, writes=False)[0]
    assert (scores.psnr, scores.ssim, list(scores.cq_max_lag)) == (
        record["psnr"],
        record["ssim"],
        record["cq_max_lag"],
    )
    assert ar2d.score(photo, photo.astype(float)).psnr == np.inf


def test_segmentations_are_those_of_the_command_line(photo, command):
    assert (ar2d.residual(photo) == command("segment", photo)[1]).all()
    assert (255 * ar2d.edges(photo) == command("segment", photo, flags=["-m", "edges"])[1]).all()
    labels, strength = ar2d.regions(photo, 300, strength=True)
    assert (
        labels == command("segment", photo, flags=["-m", "regions", "--regions", "300"])[1]
    ).all()
    assert labels.max() == 299 and strength.max() > 0


def test_simulation_is_that_of_the_command_line(command):
    field = ar2d.simulate((20, 30), [0.5, 0.4, -0.2], innovations="student", df=4, seed=3)
    flags = "--size 20x30 --phi 0.5,0.4,-0.2 --innovations student --df 4 --seed 3".split()
    assert (field == command("simulate", flags=flags)[1]).all()
    stack = np.stack([(100 + field).astype("u1")] * 2)
    for kind in "random", "salt-pepper", "additive-student", "replace-ar":
        expected = command("contaminate", stack, flags=["--kind", kind, "--rate", "0.2"])[1]
        assert (ar2d.contaminate(stack, kind, 0.2) == expected).all()
    with pytest.raises(TypeError, match="df"):
        ar2d.simulate(8, [0.1, 0.1, 0.1], df=4)


def test_least_squares_equals_numpys():
    y = ar2d.simulate(30, [0.5, 0.4, -0.2])
    design = np.stack([y[:-1, 1:], y[1:, :-1], y[:-1, :-1], np.ones((29, 29))], -1).reshape(-1, 4)
    solution, (squares,), *_ = np.linalg.lstsq(design, y[1:, 1:].ravel())
    covariance = (np.linalg.inv(design.T @ design) * squares / (29 * 29 - 4))[:3, :3]
    fit = pickle.loads(pickle.dumps(ar2d.fit(y, "ls")))
    assert np.allclose(fit.params, solution[:3]) and np.allclose(fit.cov_params(), covariance)
    assert np.allclose(fit.conf_int()[:, 1] - fit.params, 1.959964 * np.diag(covariance) ** 0.5)
    assert np.allclose(fit.resid[1:, 1:].ravel(), y[1:, 1:].ravel() - design @ solution)
    assert "LS fit to 30x30" in fit.summary() == repr(fit)


def test_a_table_and_arrays_give_the_same_effects():
    rows, cols = np.indices((12, 12))
    variety = np.array(list("ABC"))[np.random.default_rng(1).integers(3, size=(12, 12))]
    y = ar2d.simulate(12, [0.5, 0.4, -0.2]) + 5 * (variety == "C")
    table = {
        "row": 2.5 * rows.ravel(),
        "col": cols.ravel(),
        "yield": y.ravel(),
        "variety": variety.ravel(),
    }
    fit = ar2d.fit(
        {name: values[::-1] for name, values in table.items()},
        column="yield",
        factor="variety",
        cells=True,
    )
    assert (fit.params == ar2d.fit(y, factor={"variety": variety}).params).all()
    assert (
        fit.names[-1] == "variety=C"
        and abs(fit.params[-1] - 5) < 0.6
        and fit.cells["outlier"].shape == y.shape
    )


def test_a_trend_is_a_warning():
    with pytest.warns(ar2d.RepairWarning, match="trend=1"):
        ar2d.fit(ar2d.simulate(24, [0, 0, 0]) + 0.2 * np.arange(24))


@pytest.mark.parametrize("page", ["docs/python.md", "README.md"])
def test_the_examples_in_the_manual_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "assets", tmp_path / "assets")
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL), {}
    assert blocks
    for block in blocks:
        exec(block, names)
