"""Removes hot pixels, cosmic rays and impulse noise with robust 2-D autoregressive models.

The last two axes of an array are its rows and columns. Earlier ones count frames, unless
``channel_axis`` names one.
"""

from ._classes import classes, instances, objects
from ._fit import Fit, fit
from ._native import VERSION as __version__
from ._restore import detect, inpaint, probability, restore, survey
from ._results import RepairWarning, Report, Survey
from ._score import Scores, score, score_labels
from ._segment import edges, regions, residual
from ._series import combine, defects
from ._simulate import contaminate, simulate

__all__ = [
    "Fit",
    "RepairWarning",
    "Report",
    "Scores",
    "Survey",
    "__version__",
    "classes",
    "combine",
    "contaminate",
    "defects",
    "detect",
    "edges",
    "fit",
    "inpaint",
    "instances",
    "objects",
    "probability",
    "regions",
    "residual",
    "restore",
    "score",
    "score_labels",
    "simulate",
    "survey",
]
