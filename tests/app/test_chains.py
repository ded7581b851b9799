"""One study's result as the next one's input, with nothing but what the pages offer."""

import io
import re

import openpyxl
import pytest
from helpers import MODELS

import bayesepi as be

pytestmark = pytest.mark.slow

DATA = MODELS.parent / "data"
HERDS = "Establecimiento;Región;Bovinos\n" + "".join(
    f"E{k};{('North', 'Centre', 'South')[k % 3]};{40 + k}\n" for k in range(90)
)
DESIGN = 'kind = "survey"\nseed = 1\nsimulations = 0\ndata = "herds.csv"\nstrata = "Región"\n'
SECOND = "confirmation = { sensitivity = 0.8, specificity = 0.9 }\n"


def press(tab, op, value=""):
    assert re.search(rf'data-op="{op}"[^>]*{re.escape(value)}', tab.html), tab.text
    return tab.act(op, value=value)


def ran(tab):
    assert 'data-k="verdict"' in tab.act("run").finished().html, tab.text
    return be.load(tab.folder / "runs" / tab.address.path.rpartition("/")[2])


def analysis(tab, share):
    """From a design's run: its sheet is downloaded, and the laboratory's results are pasted in the new study's grid."""
    assert "/evidence" not in tab.html
    book = openpyxl.load_workbook(io.BytesIO(tab.http.get(f"{tab.address.path}/download/field_sheet").content))
    header, *rows = book.worksheets[1].values
    planned = next(k for k, name in enumerate(header) if name in ("to_test", "Por analizar"))
    results = len(header) - planned - 4
    lines = [
        "\t".join(map(str, [row[planned], *[round(row[planned] * share(row[0]))] * results]))
        if row[2] in ("sample", "titular")
        else "\t"
        for row in rows
    ]
    press(tab, "analyse").act("cells", "\n".join(lines), row=1, column=planned + 1)
    return sum(int(line.split("\t")[0] or 0) for line in lines)


def test_a_survey_is_designed_analysed_and_informs_a_vaccination_study_in_spanish(tab):
    risk = tab.open("/?lang=es").act("example", value="stop_vaccinating").folder.name
    tab.start("survey").on("aim", "set", '"estimate"').on("herds", "reveal").on("herds/per_herd", "reveal")
    tab.on("simulations", "reveal")
    for key, text in {"prevalence": "80%", "width": "0,2", "sensitivity": "0,95", "specificity": "0,97"}.items():
        tab.on(key, "set", text)
    tab.on("herds/per_herd", "set", "10").on("simulations", "set", "0")
    tab.step("data").act("upload", file=("padrón.csv", HERDS.encode())).act("role", "key:strata", column=1)
    ran(tab)

    tested = analysis(tab, lambda region: 0.5 if region == "North" else 0.9)
    assert "No se usa" not in tab.text and "Columnas sin usar:" not in tab.text
    assert tab.keys["tests"] == {"test": {"sensitivity": 0.95, "specificity": 0.97}}
    tab.step("inputs").on("threshold", "set", "75%").on("herds/region", "set", "Estrato")
    assert ran(tab).model.data["tested"].sum() == tested

    press(tab, "monitor", risk)
    assert tab.folder.name == risk
    assert re.search(r"selected>Resultados de campo: [^<]*corrida 1<", tab.html)
    tab.on("history/coverage", "way", "counts").on("history/coverage", "set", "7", "8")
    before = ran(tab.on("draws", "reveal").on("draws", "set", "2000"))
    rows = before.model.tables["post_vaccination"].frame.set_index("region")
    shares = rows["positive"] / rows["tested"]
    assert shares["North"] < 0.7 < shares["Centre"]

    cells = "Región\tAnalizados\tPositivos\tMide\nNorth\t200\t150\tprotección"
    assert tab.step("runs/1/evidence").act("update", entries={"cells": cells}).status == 422  # it is not guessed
    tab.act("update", entries={"cells": cells, "table": "post_vaccination"}).finished()
    after = be.load(tab.folder / "runs/2").model.tables
    assert after["post_vaccination"]["tested"].sum() == rows["tested"].sum() + 200
    assert "infection" not in after
    assert tab.http.get(f"{tab.study}/runs/2/download/docx").content.startswith(b"PK")


@pytest.mark.parametrize("second", ["", SECOND])
def test_a_design_to_detect_is_analysed_with_its_own_levels_and_cut_points(tab, second):
    keys = 'aim = "detect"\ndesign_prevalence = 0.2\nsensitivity = 0.9\nspecificity = 0.98\n'
    text = f"{DESIGN}{keys}{second}herds = {{ design_prevalence = 0.1, per_herd = 20 }}\n"
    design = ran(tab.written(f"detect{len(second)}", text, **{"herds.csv": HERDS}))
    analysis(tab, lambda _: 0)
    assert tab.keys["cutpoint"] == design.draws("herd_cutpoint")[0]
    assert tab.keys["herds"] == {"design_prevalence": 0.1, "cutpoint": design.draws("cutpoint")[0]}
    assert ran(tab).draws("system_sensitivity").mean() == pytest.approx(design.draws("detection").mean(), abs=0.02)


def test_the_analysis_has_both_tests_in_series_and_the_prior_that_the_size_counted_on(tab):
    rate = 'kind = "infection-rate"\ndata = [{ tested = 20, positive = 6 }]\n'
    ran(tab.written("pilot", rate))
    keys = 'aim = "estimate"\nwidth = 0.3\nsensitivity = 0.9\nspecificity = 0.5\n'
    keys += 'prevalence = { from = "../pilot/runs/1", quantity = "infection_rate" }\n'
    ran(tab.written("series", DESIGN + keys + SECOND, **{"herds.csv": HERDS}))
    analysis(tab, lambda region: region == "North")
    assert tab.keys["priors"]["prevalence"]["from"].startswith("earlier/")
    result = ran(tab)
    assert [result.draws(name).mean() for name in ("sensitivity", "specificity")] == pytest.approx([0.72, 0.95])


def test_an_own_models_result_takes_the_place_of_a_workbooks_cell(tab):
    tab.start("model").act("paste", "Herds tested\tHerds (positive)\n300\t2\n600\t4").step("inputs")
    tab.on("parameters", "add", "prev").on("parameters/prev", "way", "counts").on("parameters/prev", "set", "0", "0")
    assert 'data-value="Herds_positive"' in tab.html
    tab.on("observe", "add", "Herds (positive)").on("observe/Herds_positive/dist", "set", '"binomial"')
    tab.on("observe/Herds_positive/trials", "set", "Herds_tested").on("observe/Herds_positive/chance", "set", "prev")
    ran(tab)
    source = tab.folder.name

    tab.open("/").act("unpack", file=("imports.xlsx", (DATA / "cattle_import_invented.xlsx").read_bytes())).finished()
    assert "Model!B4 Share of herds infected =RiskBeta(" in tab.step("data").text
    press(tab, "replace", "Model!B4")
    assert "Share of herds infected" in tab.text
    tab.on("inputs/Model%21B4", "way", "earlier-result").on("inputs/Model%21B4/from", "set", f"run:{source}/1")
    assert tab.ready  # its one quantity needs no choosing
    assert ran(tab).draws("input", group="Model!B4").mean() == pytest.approx(7 / 902, rel=0.05)
    report = tab.http.get(f"{tab.study}/runs/2/view/html").text
    assert re.search(r"replace the workbook.{1,5}s in: Share of herds infected \(Model!B4\)", report)
    assert "Replaced" in tab.step("data").text
