"""The sample that is drawn from a list, and its sheet read back."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import DATA, Z, headline, refused, row, said

import bayesepi as be
from bayesepi.models.survey.labels import LABELS

LIST = pd.read_csv(DATA / "herd_list_simulated.csv")
LEVELS = {"design_prevalence": 0.2, "sensitivity": 0.9, "herds": {"design_prevalence": 0.1}}


def drawn(data=LIST, **keys):
    return be.fit(be.SurveyDesign(data=data, **{"aim": "detect", "simulations": 0, "seed": 1, "draws": 100} | keys))


@pytest.fixture(scope="module")
def design():
    return drawn(**LEVELS, allocation="equal", specificity=1)


def filled(result, share=0.0):
    sheet = result.tables["field_sheet"]
    tested = sheet["to_test"].where(sheet["role"] == "sample")
    results = [name for name in ("positive", "screening", "confirmed") if name in sheet]
    return sheet.assign(tested=tested, **dict.fromkeys(results, (tested * share).round()))


def test_the_draw_follows_the_plan_and_the_seed_alone(design):
    sheet, plan = design.tables["field_sheet"], design.tables["strata"].set_index("stratum")
    counts = pd.crosstab(sheet["stratum"], sheet["role"])
    assert counts["sample"].tolist() == plan["herds_to_test"].tolist() and sheet["herd"].is_unique
    assert counts["reserve"].tolist() == np.ceil(0.2 * plan["herds_to_test"]).tolist()
    assert len(sheet.merge(LIST.rename(columns={"animals": "herd_size"}))) == len(sheet)
    assert sheet["to_test"].between(1, sheet["herd_size"]).all()
    keys = LEVELS | {"allocation": "equal"}
    assert drawn(LIST[::-1], **keys).tables["field_sheet"].equals(sheet)
    assert set(drawn(seed=2, **keys).tables["field_sheet"]["herd"]) != set(sheet["herd"])


def test_every_herd_has_the_same_chance_and_the_weights_add_up(design):
    totals, times = [], pd.Series(0, LIST["herd"])
    for seed in range(150):
        (draws := design.all_draws.taken([0])).seed = seed
        sample = design.model.findings(draws).tables["field_sheet"].query("role == 'sample'")
        totals.append((sample["weight"] * sample["to_test"]).sum())
        times[sample["herd"]] += 1
    assert np.mean(totals) == pytest.approx(LIST["animals"].sum(), abs=Z * np.std(totals) / 150**0.5)
    plan = design.tables["strata"].set_index("stratum")
    chance = LIST["stratum"].map(plan["herds_to_test"] / plan["herds"]).to_numpy()
    scores = (times.to_numpy() - 150 * chance) / np.sqrt(150 * chance * (1 - chance))
    assert scores.std() == pytest.approx(1, abs=Z / 1200**0.5)


def test_columns_of_the_list_are_copied_as_text(tmp_path):
    herds = LIST.head(30).assign(owner="=cmd()", weight="heavy")
    be.write(drawn(herds, design_prevalence=0.3, sheet_columns=["owner", "weight"]), tmp_path, report=False)
    sheet = pd.read_csv(tmp_path / "field_sheet.csv")
    assert set(sheet["owner"]) == {"'=cmd()"} and sheet["weight"].dtype == float


def test_prevalence_reads_the_weights_of_what_was_done(design, tmp_path):
    sheet = filled(design, 0.25)
    first, second = sheet.index[sheet["stratum"] == "border"][:2]
    reserve = sheet.query("stratum == 'interior' and role == 'reserve'").index[0]
    sheet.loc[first, ["tested", "positive"]], sheet.loc[[second, reserve], ["tested", "positive"]] = np.nan, (2, 1)
    sheet.to_csv(tmp_path / "sheet.csv", index=False, sep=";", decimal=",")
    study = be.Prevalence(data=tmp_path / "sheet.csv")
    done = sheet.dropna(subset="tested").set_index("herd")
    herds = done["stratum"].map(LIST["stratum"].value_counts() / done["stratum"].value_counts())
    assert not any("not used" in str(item) for item in study.data.notes)
    read = study.data.frame.set_index("group")["weight"]
    assert read.to_dict() == pytest.approx((herds * done["herd_size"] / done["tested"]).to_dict())
    assert (study.weights, study.herds.total) == ("weight", 600) and not any(own.warning for own in study.table_notes())
    assert be.check(
        {"kind": "prevalence", "data": str(tmp_path / "sheet.csv"), "weights": "weight", "herds": {}}
    ).passed


def test_a_retyped_stratum_and_a_row_of_totals_change_nothing(design):
    sheet = filled(design, 0.25)
    edited = pd.concat([sheet, pd.DataFrame([sheet.sum(numeric_only=True)]).assign(stratum="Total")], ignore_index=True)
    edited.loc[3, "stratum"] = "BORDER."
    assert be.Prevalence(data=edited).data.frame.equals(be.Prevalence(data=sheet).data.frame)


def with_subtotal(sheet):
    border = sheet.query("stratum == 'border'")
    total = border.head(1).assign(herd="Subtotal", role=None, **border[["tested", "positive"]].sum())
    return pd.concat([sheet, total], ignore_index=True)


@pytest.mark.parametrize(
    "change",
    [
        with_subtotal,
        lambda sheet: pd.concat([sheet.assign(Positive=1)["Positive"], sheet], axis=1),  # a column of the list
        lambda sheet: sheet.rename(columns={"herd": "Farm", "tested": "Animals tested", "positive": "Positives"}),
    ],
)
def test_edits_that_leave_the_results_and_weights_alone(design, change):
    sheet = filled(design, 0.25)
    assert be.Prevalence(data=change(sheet)).data.frame.equals(be.Prevalence(data=sheet).data.frame)


def test_a_mistyped_stratum_is_pointed_out(design):
    sheet = filled(design)
    sheet.loc[1, "stratum"] = "bordr"
    assert any("border, bordr seem to be one" in str(own) for own in be.Prevalence(data=sheet).data.notes)


def test_a_sheet_that_lost_its_strata_sizes_says_so(design):
    sheet = filled(design).dropna(subset="tested").drop(columns="herds_in_stratum")
    assert any("lacks `herds_in_stratum`" in str(own) for own in be.Freedom(data=sheet, **LEVELS).data.notes)


def test_farms_with_one_result_are_weighted_by_stratum():
    result = drawn(aim="estimate", sample_size={"border": 40, "interior": 40})
    sheet = filled(result)
    sheet["positive"] = np.where(sheet["tested"].isna(), "", np.where(sheet["stratum"] == "border", "pos", "neg"))
    found, share = be.fit(be.Prevalence(data=sheet), seed=1), (LIST["stratum"] == "border").mean()
    overall = row(found, "overall_prevalence")
    assert overall["mean"] == pytest.approx((41 * share + 1 - share) / 42, abs=Z * overall["mcse_mean"])


def test_freedom_finds_the_sensitivity_that_was_planned(design):
    result = be.fit(be.Freedom(data=filled(design), hypergeometric="exact", **LEVELS))
    # The herds that were drawn differ in size from the list's average.
    assert row(result, "system_sensitivity")["mean"] == pytest.approx(row(design, "detection")["mean"], abs=0.01)
    assert not any(item.warning for item in result.notes)


def test_a_stratum_with_no_sample_still_counts_in_the_claim():
    keys = {"design_prevalence": 0.02, "sensitivity": 0.9, "relative_risk": {"border": 3, "interior": 1}}
    design = drawn(**keys, reserves=0)
    assert design.tables["strata"]["sample_size"][1] == 0
    result = be.fit(be.Freedom(data=filled(design), **keys))
    assert row(result, "system_sensitivity")["mean"] == pytest.approx(row(design, "detection")["mean"])
    assert said(be.fit(be.Prevalence(data=filled(design))), "No herd was tested in interior")


def test_pools_and_a_second_test_are_read_and_never_overstate_freedom():
    keys = LEVELS | {"specificity": 0.95, "confirmation": {"sensitivity": 0.9, "specificity": 1}}
    design = drawn(pool_size=5, **keys)
    sheet = filled(design).assign(confirmed=np.nan)
    found = row(be.fit(be.Freedom(data=sheet, hypergeometric="exact", **keys)), "system_sensitivity")["mean"]
    assert 0.92 < found < row(design, "detection")["mean"] + 0.005
    assert be.Prevalence(data=sheet).data["pool_size"].max() == 5
    sheet.loc[0, "screening"] = 1
    with refused("row 1.*confirmed.*expected a whole number"):
        be.Freedom(data=sheet, **keys)


def test_the_spanish_workbook_is_a_field_sheet_too(design, tmp_path):
    be.write(design, tmp_path, report=False, formats=["xlsx"], lang="es")
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    head, *rows = book["Planilla de campo"].iter_rows()
    for cells in (dict(zip((cell.value for cell in head), own, strict=True)) for own in rows):
        if cells["Titular o reserva"].value == "titular":
            cells["Analizados"].value, cells["Positivos"].value = cells["Por analizar"].value, 0
    book.save(tmp_path / "filled.xlsx")
    ours, theirs = (be.Prevalence(data=own).data.frame for own in (filled(design), tmp_path / "filled.xlsx"))
    assert ours[["group", "tested", "weight"]].equals(theirs[["group", "tested", "weight"]])
    assert set(design.tables["field_sheet"]) <= {*LABELS.headings, "tested", "positive", "weight"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda sheet: sheet.assign(tested=np.nan, positive=np.nan), "no results yet"),
        (lambda sheet: sheet.assign(positive=np.nan), "positive.*expected a whole number"),
        (lambda sheet: sheet.assign(tested=sheet["tested"] * 0, positive=sheet["tested"]), "tested.*1 or more"),
        (lambda sheet: sheet.assign(positive=0), "tested.*this reserve has a result and no number tested"),
        (lambda sheet: sheet.rename(columns={"herd_size": "Head"}), "lost its column `herd_size`"),
        (lambda sheet: pd.concat([sheet, sheet["positive"]], axis=1), "two columns are headed"),
        (lambda sheet: pd.concat([sheet, sheet.head(1)]), "has two rows"),
        (lambda sheet: sheet.assign(herds_in_stratum=np.arange(len(sheet)) + 100), "do not agree"),
    ],
)
def test_faults_in_a_sheet(design, change, message):
    with refused(message):
        be.Prevalence(data=change(filled(design)))


def test_freedoms_own_plan_is_not_silently_tiny():
    keys = {"design_prevalence": 0.1, "sensitivity": 0.9, "herds": {"design_prevalence": 0.01, "population": 42_000}}
    result = be.fit(be.Freedom(data=[{"herds_tested": 311, "tested": 30, "positive": 0}], **keys))
    plan, survey = result.tables["plan"].iloc[0], drawn(None, **keys)
    assert plan["herds"] < 5 and plan["per_herd"] > 1 and "cost as much as 10 tests" in headline(result)
    alone = result.findings.tables["_alone"].iloc[0]
    assert f"a survey needs {alone['herds']} herds" in headline(result)
    planned = row(survey, "herds_to_test")["mean"] * (10 + survey.tables["herd_sizes"]["per_herd"][0])
    assert alone["cost"] == pytest.approx(planned, rel=0.02)
