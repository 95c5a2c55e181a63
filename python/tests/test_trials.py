"""Variety trials, from DataFrames and from workbooks that other programs have written."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlwt

import ar2d

TRIAL = Path(__file__).parents[2] / "assets" / "varieties.csv"


def command(path, *flags):
    words = [sys.executable, "-m", "ar2d", "fit", path, "--factor", "variety", "--json", *flags]
    done = subprocess.run(words, capture_output=True, text=True)
    return json.loads(done.stdout)


def test_a_data_frame_gives_the_means_of_the_command():
    table = pd.read_csv(TRIAL).convert_dtypes()
    fit, record = ar2d.fit(table, column="yield", factor="variety"), command(TRIAL)
    assert (fit.means, fit.lsd, fit.set_aside) == tuple(
        record[key] for key in ("means", "lsd", "set_aside")
    )
    assert sorted(plot["value"] for plot in fit.set_aside) == sorted(table["yield"].nlargest(3))
    table.loc[table["yield"] > 30, "yield"] = pd.NA
    assert ar2d.fit(table, factor="variety").lsd == pytest.approx(fit.lsd, 1e-3)


def test_naming_the_usual_lags_still_analyses_a_trial():
    table = pd.read_csv(TRIAL)
    named = ar2d.fit(table, column="yield", factor="variety", lag=[(1, 1), (0, 1), (1, 0)])
    assert named.means == command(TRIAL)["means"]
    with pytest.warns(ar2d.RepairWarning):
        assert ar2d.fit(table, column="yield", factor="variety", lag=[(0, 1)]).means is None


def test_the_means_are_generalised_least_squares_at_the_fitted_variances():
    table = pd.read_csv(TRIAL).query("`yield` < 30").assign(block=lambda plots: plots.row // 5)
    fit = ar2d.fit(table, factor="variety", random="block", keep_outliers=True)
    apart = {
        name: abs(np.subtract.outer(*[table[name].values] * 2)) for name in ("row", "col", "block")
    }
    covariance = (
        fit.variance["spatial"] * fit.rho["row"] ** apart["row"] * fit.rho["col"] ** apart["col"]
    )
    covariance += fit.variance["nugget"] * np.eye(len(table))
    covariance += fit.variance["random"]["block"] * (apart["block"] == 0)
    design = pd.get_dummies(table.variety).values.astype(float)
    weights = np.linalg.solve(covariance, design)
    expected = np.linalg.solve(design.T @ weights, weights.T @ table["yield"])
    assert pd.DataFrame(fit.means).sort_values("level").value.values == pytest.approx(
        expected, 1e-5
    )


@pytest.mark.parametrize("name", ["trial.xlsx", "trial.ods", "trial.xls"])
def test_a_workbook_gives_what_its_csv_does(tmp_path, name):
    table, path = pd.read_csv(TRIAL), tmp_path / name
    sheets = {
        "Map": pd.DataFrame(np.arange(240).reshape(20, 12)),
        "Harvest": table,
        "Doubled": table.assign(**{"yield": 2 * table["yield"]}),
    }
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        for title, lines in sheets.items():
            sheet = book.add_sheet(title)
            for row, line in enumerate([list(lines), *lines.values.tolist()], 2):
                for col, value in enumerate(line, 1):
                    sheet.write(row, col, value)
        book.save(path)
    else:
        with pd.ExcelWriter(path) as book:
            for title, lines in sheets.items():
                lines.to_excel(book, sheet_name=title, index=False, startrow=2, startcol=1)
    expected = command(TRIAL)
    assert command(path)["means"] == expected["means"]
    assert command(path, "--sheet", "doubled")["lsd"] == pytest.approx(2 * expected["lsd"])
    assert "Harvest" in command(path, "--sheet", "Sowing")["error"]
    path.write_bytes(path.read_bytes()[:700])
    assert "save the sheet as CSV" in command(path)["error"]
