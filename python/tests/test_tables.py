"""Tables as people keep them, which the command and `ar2d.fit` must read alike."""

import datetime
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.table import Table
from scipy import stats

import ar2d

FIT = "--column yield --factor variety --keep-outliers --json"


def trial(names="ABCDEF"):
    """Each name stands in two whole rows of 12×6 plots."""
    rows, cols = np.divmod(np.arange(72), 6)
    values = 5 + 0.2 * (rows % 6) + np.random.default_rng(1).normal(0, 0.3, 72)
    variety = [list(names)[row % 6] for row in rows]
    return pd.DataFrame({"variety": variety, "row": rows, "col": cols, "yield": values.round(3)})


def book_of(table):
    book = openpyxl.Workbook()
    for line in [table.columns, *table.itertuples(index=False)]:
        book.active.append(list(line))
    return book


def means(record):
    return {mean["level"]: pytest.approx(mean["value"]) for mean in record["means"]}


def test_merged_labels_and_a_far_cell_change_nothing(run):
    trial().to_csv("plain.csv", index=False)
    book = book_of(trial())
    for first in range(2, 74, 6):
        book.active.merge_cells(f"A{first}:A{first + 5}")
        book.active.merge_cells(f"B{first}:B{first + 5}")
    notes = book.create_sheet("notes", 0)
    notes["A1"] = notes["XFD1048576"] = "x"
    book.save("t.xlsx")
    plain, merged = (
        json.loads(run(f"fit {name} {FIT}").stdout) for name in ("plain.csv", "t.xlsx")
    )
    assert merged["residuals"] == 72 and merged["means"] == plain["means"]
    book["Sheet"].merge_cells("D2:D3")
    book.save("t.xlsx")
    assert "line 2: one value is merged" in run(f"fit t.xlsx {FIT}", code=1).stderr


def test_formulas_errors_and_durations_are_not_misread(run):
    book = book_of(trial([datetime.timedelta(hours=9 * step) for step in range(1, 7)]))
    book.active["A5"] = "#REF!"
    book.save("t.xlsx")
    record = json.loads(run(f"fit t.xlsx {FIT}").stdout)
    assert set(means(record)) == {f"{hours}:00:00" for hours in range(9, 55, 9)}
    assert record["residuals"] == 71 and "1 value(s) lack" in record["warnings"][-1]
    book.active["D9"] = "=2*3"
    book.save("t.xlsx")
    assert "line 9: a formula has no stored value" in run(f"fit t.xlsx {FIT}", code=1).stderr


def test_a_hash_starts_a_name_or_a_comment_that_is_counted(run):
    table = trial(["#12", *"BCDEF"])
    table.loc[7, "variety"] = "#B"
    table.to_csv("t.csv", index=False)
    said = run(f"fit t.csv {FIT}")
    assert set(means(json.loads(said.stdout))) == {"#12", *"BCDEF"}
    assert "1 plot(s) whose lines start with #" in said.stderr and "line 9" in said.stderr


@pytest.mark.parametrize("typo", ["rose", "Rosé", "Rose.", "Ro se"])
def test_a_name_in_two_spellings_gets_a_warning(typo):
    table = trial(["Rose", *"BCDEF"])
    table.loc[2, "variety"] = typo
    with pytest.warns(ar2d.RepairWarning, match=f"differ only in.*{typo}"):
        ar2d.fit(table, factor="variety")


def test_an_empty_column_is_blamed():
    with pytest.raises(ValueError, match="all values are missing"):
        ar2d.fit(trial().assign(**{"yield": np.nan}), column="yield", factor="variety")


@pytest.mark.filterwarnings("ignore::ar2d.RepairWarning")
def test_python_reads_blanks_spaces_and_codes_as_the_command_does(run):
    table = trial().assign(moisture=np.random.default_rng(2).normal(12, 1, 72).round(1))
    table.loc[::7, "yield"], table.loc[3::11, "moisture"] = np.nan, -9
    table.loc[::4, "variety"] += " "
    table.to_csv("t.csv", index=False)
    record = json.loads(run(f"fit t.csv {FIT} --covariate moisture --nodata=-9").stdout)
    assert record["residuals"] == (table["yield"].notna() & (table.moisture > 0)).sum()
    for given in table, table.convert_dtypes(), Table.read("t.csv"), table.to_dict("list"):
        found = ar2d.fit(
            given,
            column="yield",
            factor="variety",
            covariate="moisture",
            nodata=-9,
            keep_outliers=True,
        )
        assert {mean["level"]: mean["value"] for mean in found.means} == means(record)


def test_main_plots_give_few_degrees_to_the_test_the_lsd_and_the_intervals():
    table = trial("ABCABC")
    table["yield"] += np.random.default_rng(3).normal(0, 3, 12)[table.row]
    found = ar2d.fit(table.assign(main=table.row), column="yield", factor="variety", random="main")
    (test,) = found.tests
    # An analysis of variance has 12 main plots less 3 means.
    assert 5 < test["denominator_df"] < 10 and test["residual_df"] > 60
    assert test["p_value"] == pytest.approx(stats.f.sf(test["f"], 2, test["denominator_df"]))
    assert found.lsd / found.bse[3] == pytest.approx(
        stats.t.isf(0.025, test["denominator_df"]), 0.05
    )
    assert abs(found.conf_int(found.pvalues[3])[3]).min() < 1e-6
