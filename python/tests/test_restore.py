import doctest
import json
import multiprocessing
import os
import pickle
import signal
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray

import ar2d


@pytest.mark.parametrize(
    "dtype", ["u1", "u2", ">u2", "u4", "u8", "i2", ">i4", "i8", "f2", "f4", ">f4", "f8"]
)
def test_every_type_gets_the_pixels_of_the_command_line(photo, command, dtype):
    image = photo.astype(dtype)
    restored = ar2d.restore(image)
    assert restored.dtype == image.dtype and (image == photo).all()
    assert (restored == command("restore", image)[1]).all() and (restored != image).mean() > 0.05


def test_keywords_are_the_flags(photo, command):
    restored = ar2d.restore(
        photo, denoise=8, estimator="ls", outliers="bright", max_width=3, block=8
    )
    flags = "--denoise=8 --estimator ls --outliers bright --max-width 3 --block 8".split()
    assert (restored == command("restore", photo, flags=flags)[1]).all()


def test_the_layout_in_memory_changes_nothing(photo, tmp_path):
    image = photo.astype("i2")
    np.save(tmp_path / "mapped.npy", image)
    unaligned = np.frombuffer(b"x" + image.tobytes(), "i2", offset=1).reshape(image.shape)
    backwards = image[::-1, ::-1].repeat(2, 1).copy()[::-1, ::-2]
    for other in (
        np.asfortranarray(image),
        backwards,
        unaligned,
        np.load(tmp_path / "mapped.npy", "r"),
        image.tolist(),
    ):
        assert (ar2d.restore(other) == ar2d.restore(image)).all()


def test_channels_and_frames_may_lie_on_any_axes(photo, command):
    colour = np.dstack([photo, photo // 2, photo[::-1]])
    expected = command("restore", colour)[1]
    stack = np.stack([np.moveaxis(colour, -1, 0)] * 2)
    assert (np.moveaxis(ar2d.restore(stack, channel_axis=1)[1], 0, -1) == expected).all()
    labelled = ar2d.restore(
        xarray.DataArray(colour, dims=("y", "x", "band"), attrs={"a": 1}), channel_axis="band"
    )
    assert (
        labelled.dims == ("y", "x", "band")
        and labelled.attrs == {"a": 1}
        and (labelled == expected).all()
    )


def test_out_may_be_the_input_and_no_wider_copy_is_made(sky):
    tracemalloc.start()
    expected = ar2d.restore(sky)
    assert tracemalloc.get_traced_memory()[1] < 1.2 * sky.nbytes
    tracemalloc.stop()
    image = sky.copy()
    assert ar2d.restore(image, out=image, threads=1) is image and (image == expected).all()
    assert (ar2d.detect(sky) == (expected != sky)).all()


def test_masked_samples_stay_unless_they_are_filled(sky):
    masked = np.ma.masked_greater(sky[:200, :200], 2000)
    kept, filled = ar2d.restore(masked), ar2d.restore(masked, fill_missing=True)
    assert (kept.mask == masked.mask).all() and (kept.data == masked.data).all()
    assert not filled.mask.any() and filled.max() < 500


def test_masks_noise_and_a_survey_steer_the_repair(sky):
    frame = sky[:200, :200]
    assert not ar2d.detect(frame, protect=frame > 2000)[frame > 2000].any()
    assert not ar2d.detect(frame, noise=np.full(frame.shape, 5000)).any()
    assert (
        ar2d.detect(np.stack([frame] * 2), mask_in=frame > 2000, outliers="none").sum()
        == 2 * (frame > 2000).sum()
    )
    survey, reports = pickle.loads(pickle.dumps(ar2d.survey(frame))), []
    assert survey.scene == "frame" and abs(survey.noise - 15) < 2 and "frame, noise" in str(survey)
    assert (ar2d.restore(frame, survey=survey, report=reports.append) == ar2d.restore(frame)).all()
    assert (
        reports[0].replaced == ar2d.detect(frame).sum()
        and pickle.loads(pickle.dumps(reports)) == reports
    )


def test_a_warning_names_keywords_and_sure_hits_raise_none(sky, recwarn):
    ar2d.restore(np.where(sky > 2000, 60000, sky)[:200, :200])
    assert not recwarn
    with pytest.warns(ar2d.RepairWarning, match="as sharp as a hit.*protect="):
        ar2d.restore(sky[:200, :200], fwhm=1.0)


@pytest.mark.parametrize(
    ("error", "words", "image", "keywords"),
    [
        (ValueError, "rows and columns", np.zeros(9), {}),
        (ValueError, "at least 4x4", np.zeros((3, 3)), {}),
        (ValueError, "channel_axis=-1", np.zeros((9, 9, 3)), {}),
        (ValueError, "no axis 5", np.zeros((9, 9, 3)), {"channel_axis": 5}),
        (TypeError, "integers or floats", np.zeros((9, 9), complex), {}),
        (TypeError, "integers or floats", "frame.fits", {}),
        (ValueError, "bmm", np.zeros((9, 9)), {"estimator": "x"}),
        (ValueError, "0.1 to 10", np.zeros((9, 9)), {"sensitivity": 0}),
        (ValueError, "not negative", np.zeros((9, 9)), {"grow": -1}),
        (TypeError, "a number", np.zeros((9, 9)), {"fwhm": "wide"}),
        (TypeError, "sigma", np.zeros((9, 9)), {"sigma": 2}),
        (ValueError, r"\(9, 9\)", np.zeros((9, 9)), {"protect": np.zeros((3, 3))}),
        (TypeError, "float64", np.zeros((9, 9)), {"out": np.zeros((9, 9), "u1")}),
    ],
)
def test_wrong_input_names_its_remedy(error, words, image, keywords):
    with pytest.raises(error, match=words):
        ar2d.restore(image, **keywords)


def test_another_thread_can_interrupt_a_long_call():
    large = np.broadcast_to(np.random.default_rng(1).random(6000, "f4"), (6000, 6000))
    out = np.zeros(large.shape, "f4")
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        ar2d.restore(large, out=out, denoise=0.3, threads=1)
    assert not out[-1].any() or (out[-1] == large[-1]).all()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_it_works_after_a_fork(photo):
    expected = ar2d.restore(photo)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert (pool.apply_async(ar2d.restore, (photo,)).get(60) == expected).all()


def test_the_docstring_is_true():
    for module in ar2d._restore, ar2d._series:
        failed, attempted = doctest.testmod(module)
        assert attempted > 0 and failed == 0


def test_the_probability_is_the_command_lines_and_follows_the_mask(sky, command, tmp_path):
    frame = sky[:200, :300]
    chance, hits = ar2d.probability(frame), ar2d.detect(frame)
    command("restore", frame, flags=["--probability-out", "chance.npy"])
    assert chance.dtype == np.float32 and np.array_equal(chance, np.load(tmp_path / "chance.npy"))
    assert hits.sum() > 50 and chance[hits].min() > 0.5 and chance[~hits].mean() < 0.001


@pytest.mark.parametrize("dust", [False, True])
def test_a_survey_stored_for_an_earlier_detector_still_serves(dust):
    state = (Path(__file__).parents[2] / "tests" / "samples" / "survey-2.json").read_text()
    stored = ar2d.Survey("frame", "none", 10.0, None, 1.0, [], 0.0, "", state)
    # This frame is less noisy than the one that was surveyed, whose noise must still be reported.
    frame = np.random.default_rng(1).normal(1000, 7, (80, 80)).round()
    frame[20, 30] = 1300
    reports = []
    restored = ar2d.restore(frame, survey=stored, dust=dust, report=reports.append)
    assert abs(restored[20, 30] - 1000) < 30 and (restored != frame).sum() <= (9 if dust else 1)
    assert reports[0].survey.noise == pytest.approx(10, 0.1)


def test_a_survey_stored_by_the_first_releases_still_serves():
    curve = {"points": [[0.0, 0.026]], "gain": 0.0}
    channel = {
        "levels": {"centre": 1000.0, "range": 62.0, "step": 0.016, "floor": -0.5}
        | {"extremes": [-0.7, 0.7], "contrast": 0.25, "is_shallow": True},
        "noise": [{"curve": curve, "quantum": 0.016, "floor": -0.5, "tail": 1, "is_sparse": False}],
        "optics": {"least_spill": 0.27, "usual_spill": 0.33, "fwhm": None},
        "specks": {"lone": False, "wide": False, "are_shared": False},
        "impulses": None,
        "grain": None,
    }
    state = {"scene": "Frame", "pattern": {"mosaic": "None", "shift": [0, 0]}, "gaps": [-1.0]}
    state |= {"channels": [channel], "soft_noise": None, "grain_correlation": 0.0}
    stored = ar2d.Survey("frame", "none", 10.0, None, 1.0, [-1.0], 0.0, "", json.dumps(state))
    frame = np.random.default_rng(1).normal(1000, 10, (80, 80)).round()
    frame[20, 30], frame[50, 50] = 1300, -1
    reports = []
    restored = ar2d.restore(frame, survey=stored, report=reports.append)
    assert np.argwhere(restored != frame).tolist() == [[20, 30]]
    assert reports[0].survey.noise == pytest.approx(10, 0.01)
