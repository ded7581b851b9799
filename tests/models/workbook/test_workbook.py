"""A workbook as a study: what is withheld, what is checked and audited, replaced cells, limits and real files."""

import io
import re
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from helpers import DATA, Z, assert_mean, python, refused, row, said
from workbooks import as_file, content, fit, study, value

import bayesepi as be
from bayesepi.data import formula_cells
from bayesepi.models.studies import page_for
from bayesepi.models.workbook.excel import work

EXAMPLE = DATA / "cattle_import_invented.xlsx"
BROKEN = {
    "A1": "=RAND()",
    "A2": "=_xll.RiskJohnsonSB(1,2,3,4)",
    "A3": "=[1]Other!B2*MyMacro(A1)",
    "A4": "=A5+1",
    "A5": "=SUM(A4,A1)",
    "A6": "=NeverNeeded()",
    "A7": "=OFFSET(A1,RANDBETWEEN(0,1),0)",
    "B1": "=RiskOutput()+A1*2",
    "B2": "=RiskOutput()+A2+A3",
    "B3": "=RiskOutput()+A4+A7",
    "B4": '=RiskOutput()+IF(A1<0.5,"1,5",2)*1',
}


def test_what_cannot_be_worked_out_is_named_in_one_list_and_the_rest_is_given(tmp_path):
    (tmp_path / "model.xlsx").write_bytes(content(BROKEN))
    result = be.run(tmp_path / "model.xlsx", seed=1, draws=400)
    assert result.all_draws.coords["address"] == ["S!B1"]
    (told,) = (str(own) for own in result.notes if "withheld" in str(own))
    for words in (
        "withheld: S!B2, S!B3, S!B4.",
        "S!A2: the function RiskJohnsonSB",
        "S!A3: a link to another file",
        "S!A3: the function MyMacro",
        "a circular reference (S!A4 → S!A5 → S!A4)",
        "S!A7: a reference whose place is random",
        "S!B4: the text '1,5' as a number",
    ):
        assert words in told
    assert "A6" not in told
    assert told in map(str, be.check(tmp_path / "model.xlsx").notes)
    needing = result.tables["withheld"].set_index("cell")["needed_by"]
    assert (needing["S!A2"], needing["S!A4"], needing["S!B4"]) == ("S!B2", "S!B3", "S!B4")


def test_replacing_the_cells_at_fault_gives_the_results():
    result = fit(BROKEN, inputs={"A2": 1, "A3": 2, "A5": 0, "A7": 0, "B4": 9})
    assert result.all_draws["cell"][0, 1:].tolist() == [3, 1, 9]
    assert not said(result, "withheld")


def test_with_no_result_left_the_study_is_refused():
    with refused("no result can be given.*S!A1: the function RiskLock.*S!A2: RiskNormal with these arguments"):
        study({"A1": "=RiskNormal(1,2,RiskLock())", "A2": "=RiskNormal(1)", "A3": "=RiskOutput()+A1+A2"})


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("=RiskNormal(0,1,RiskCorrmat(A1:C3,1))", "cannot all hold"),
        ("=RiskNormal(0,1,RiskCorrmat(A1:B3,1))", "not square"),
        ("=RiskMean(Z99)", "circular"),
        ("=loop", "circular"),
        ("=nowhere", "does not define"),
        ("=Gone!A1", "does not have"),
        ('=WEBSERVICE("x")', "WEBSERVICE"),
        ("=cmd|'/c calc'!A1", "does not define|cannot be read"),
        ("=INDIRECT(\"'[other.xlsx]S'!A1\")", "another file"),
        ("=TODAY()", "TODAY"),
        ("=SUM(1,", "cannot be read"),
        ("=" + "ABS(" * 70 + "1" + ")" * 70, "64 levels"),
        ("=" + "1+" * 5000 + "1", "8,192 characters"),
        ("=doubled30", "20,000 parts"),
        ("=SUMPRODUCT(ROW(A1:A1000)*TRANSPOSE(ROW(A1:A1000))*{1;2},1)+SUM(A1:ZZZ5000)+SUM(A:XFD)+Far()", "Far"),
    ],
    ids=lambda own: own[:24],
)
def test_each_reason(formula, reason):
    names = {"loop": "loop+1", "doubled0": "1"} | {f"doubled{k + 1}": f"doubled{k}+doubled{k}" for k in range(30)}
    matrix = {"A1": 1, "A2": 0.9, "A3": 0.9, "B2": 1, "B3": -0.9, "C3": 1}
    assert re.search(reason, " ".join(value(formula, names, **matrix)))


def test_long_chains_and_sums_need_no_recursion():
    cells = {"A1": "=RAND()"} | {f"A{k + 1}": f"=A{k}+1" for k in range(1, 3000)}
    x = fit(cells | {"B1": "=RiskOutput()+A3000-A1" + "+1" * 3000}, draws=100).all_draws["cell"]
    assert x == pytest.approx(5999)


def repacked(data, changes):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in dict.fromkeys([*old.namelist(), *changes]):
            new.writestr(name, changes.get(name, lambda own: own)(old.read(name) if name in old.namelist() else b""))
    return out.getvalue()


def test_limits_and_damage_are_refused(monkeypatch):
    small, sheet = content({"A1": "=RiskOutput()+RAND()", "A2": 1, "A3": 2}), "xl/worksheets/sheet1.xml"
    entities = b'<!DOCTYPE x [<!ENTITY e SYSTEM "secret.txt">]>'
    for data, words in (
        (repacked(small, {"xl/padding.bin": lambda _: bytes(100_000_001)}), "100,000,000 bytes when unpacked"),
        (repacked(small, {sheet: lambda own: own + b"<f>" * 200_001}), "200,000 formulas"),
        (content({"A1:XFD1000000": "{=1}"}), "200,000 formulas"),
        (repacked(small, {sheet: lambda own: entities + own.replace(b"RAND()", b"&e;")}), "damaged"),
        (small[:500], "damaged"),
        (b"kind = 1", "save it as one of those"),
        (content({"A1": 1}), "no formulas"),
    ):
        with refused(words):
            be.Workbook(file=as_file(data))
    with refused("limit of 1,000,000 cells"):
        study({"A1": "=RiskOutput()+SUM(B1:ZZ9000)", "ZZ9000": 1})
    with refused("20,000,000 cells in all its different ranges"):
        study({f"A{k}": f"=SUM(B$1:Z{k})" for k in range(1, 1500)})
    with refused("50,000,000 fixed numbers and characters"):
        study({"A1": "x" * 30_000} | {f"B{k}": "=$A$1" for k in range(1, 1800)})
    monkeypatch.setattr(formula_cells, "MOST_FILLED_CELLS", 1)
    with refused("1 filled cells"):
        be.Workbook(file=as_file(small))


def test_macros_are_named_and_not_run():
    cells = {"A1": "=RiskOutput()+Dose(1)", "A2": "=RiskOutput()+RAND()"}
    data = repacked(content(cells, {"RiskRunBeforeSimMacro": "TRUE"}), {"xl/vbaProject.bin": lambda _: b"x"})
    result = be.fit(be.Workbook(file=as_file(data), draws=100))
    assert said(result, "S!A1: the function Dose, which is not covered and may be a macro")
    assert said(result, "No macro is run here")


def test_fixed_cells_are_set_beside_their_saved_values(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "saved.xlsx") as book:
        sheet = book.add_worksheet("S")
        saved = {"=2*3": 6, "=A1/4": 1.6, '="a"&A1': "a6", "=A1+1": 8, "=RiskOutput()+A2*RAND()": 99, "=A1": "#NAME?"}
        for k, (formula, own) in enumerate(saved.items()):
            sheet.write_formula(k, 0, formula, None, own)
    result = be.fit(be.Workbook(file=path, inputs={"A1": 1}, draws=100))
    assert said(result, "Of 4 formulas with no random input, 2 recompute")
    assert said(result, "saved values: S!A2. The first was saved as 1.6 and comes to 1.5")
    assert result.tables["agreement"]["cell"].tolist() == ["S!A2", "S!A4"]


def test_the_audit(tmp_path):
    labels = ["Prevalencia", "Log dose", "Sobrante", "Sin uso", "Casos", "Raíz", "Sensibilidad"]
    cells = {f"A{k}": label for k, label in enumerate(labels, 1)}
    cells |= {"B1": "=RiskNormal(0.1,0.1)", "B2": "=RiskNormal(1,2)", "B3": "=RiskPert(1,2,3)", "B4": 5}
    cells |= {
        "B5": "=RiskOutput()+RiskBinomial(10,B1)+0*B2*B7",
        "B6": "=RiskOutput()+B5*2",
        "B7": "=RiskNormal(0.9,0.1)",
    }
    result = fit(cells, inputs={"B4": 6})
    audit = result.tables["audit"].set_index(["finding", "cell"])
    assert list(audit.index) == [
        ("negative_normal", "S!B1"),
        ("normal_above_one", "S!B7"),
        ("in_error", "S!B5"),
        ("in_error", "S!B6"),
        ("unread_input", "S!B3"),
        ("unread_number", "S!B4"),
    ]
    assert audit["share"][:4].tolist() == pytest.approx([0.1587] * 4, abs=Z * 0.37 / np.sqrt(20_000))
    assert (
        said(result, "`#VALUE!` in 1") and said(result, "which begins in S!B5") and said(result, "No result reads S!B4")
    )
    assert page_for(result).answer[0].startswith("Casos (S!B5): ")


def test_what_matters_and_the_chance_of_exceeding():
    cells = {"A1": "=RiskNormal(0,3)", "A2": "=RiskMakeInput(A3+A4)", "A3": "=RiskNormal(0,4)", "A4": 0}
    result = fit(cells | {"B1": "=RiskOutput()+A1+A2"}, acceptable=5)
    shares = result.tables["sensitivity"].set_index("input")["variance_share"]
    assert shares.to_dict() == pytest.approx({"S!A2": 0.64, "S!A1": 0.36}, abs=Z / np.sqrt(20_000))
    assert result.tables["verdicts"]["chance_exceeds"][0] == pytest.approx(0.1587, abs=Z * 0.37 / np.sqrt(20_000))


def test_cells_take_earlier_results_jointly_and_parameters(tmp_path):
    earlier = be.Pathway(parameters={"p": be.Beta(2, 6)}, outputs={"p_out": "p", "rest": "1 - p"})
    be.fit(earlier, seed=1).save(tmp_path / "earlier.nc")
    taken = {
        cell: {"from": str(tmp_path / "earlier.nc"), "quantity": name}
        for cell, name in (("A1", "p_out"), ("A2", "rest"))
    }
    cells = {"A1": 0, "A2": "=RAND()", "B1": "=A1+A2", "B2": "=A3-2*A4"}
    keys = {"parameters": {"u": be.Uniform(0, 1)}, "derived": {"twice": "2 * cell[S!A1]"}}
    result = fit(cells, cells=["S!A1", "B1", "B2"], inputs=taken | {"A3": "2 * u", "A4": "u"}, **keys)
    assert result.all_draws["cell"][:, 1:] == pytest.approx(np.tile([1, 0], (20_000, 1)))
    assert_mean(row(result, "twice"), 0.5, error=0.29 / 100)


@pytest.mark.slow
def test_a_cell_takes_the_result_of_an_own_model(tmp_path):
    own = {"kind": "model", "data": [{"k": 6, "n": 40}], "parameters": {"p": {"dist": "beta", "alpha": 1, "beta": 1}}}
    be.run(
        own | {"observe": {"k": {"dist": "binomial", "trials": "n", "chance": "p"}}},
        tmp_path / "own",
        seed=1,
        report=False,
    )
    inputs = {"Model!B4": {"from": str(tmp_path / "own"), "quantity": "p"}}
    result = be.fit(be.Workbook(file=EXAMPLE, inputs=inputs, cells="Model!B4"), seed=1)
    assert_mean(row(result, "cell", "Model!B4"), 7 / 42, error=0.057 / np.sqrt(1000))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cells": ["Modle!B4"]}, "cells.1: unknown sheet 'Modle'; did you mean 'Model'"),
        ({"cells": ["B4"]}, "say which sheet, as in 'Model!B4'"),
        ({"cells": ["Model!C4"]}, "is empty"),
        ({"inputs": {"quarantine_day": 1}}, "did you mean 'quarantine_days'"),
        ({"inputs": {"Model!B4:B5": 1}}, "this is a range"),
        ({"inputs": {"Model!B7": 1, "quarantine_days": 2}}, "given twice"),
        ({"scenarios": {"baseline": {}}}, "is taken"),
        ({"acceptable": {"Model!B4": 1}}, "not among the results"),
        ({"draws": 10**7, "scenarios": {str(k): {} for k in range(20)}}, "draws or fewer"),
    ],
)
def test_slips_in_the_keys(keys, words):
    with refused(words):
        be.Workbook(file=EXAMPLE, **keys)


def test_what_needs_data_refuses_a_workbook():
    model = be.Workbook(file=EXAMPLE, draws=100)
    for job in (
        lambda: be.fit(model).update([{"tested": 1}]),
        lambda: be.calibrate(model),
        lambda: be.run({"kind": "workbook", "file": str(EXAMPLE), "by": "herd"}),
        lambda: be.compare({"a": be.fit(model), "b": be.fit(model)}),
    ):
        with refused("a workbook study (has no data|cannot be calibrated)|no table has a column"):
            job()


def test_the_number_of_draws_and_the_results_come_from_the_workbook():
    data = as_file(content({"A1": "=RAND()", "A2": "=A1*2"}, {"RiskNumIterations": "5000000"}))
    model = be.Workbook(file=data)
    assert (model.draws, list(model.results)) == (100_000, ["S!A2"])
    assert [own.key for own in model.assumptions] == [("draws",), ("cells",)]
    assert be.fit(be.Workbook(file=as_file(content({"A1": "=2+2"})))).method == "deterministic"


def test_the_command_line_takes_the_workbook_itself_and_leaves_it_alone(tmp_path, cli):
    (path := tmp_path / "MODEL.xlsx").write_bytes(EXAMPLE.read_bytes())
    assert "2 recompute to the value saved" in cli("check", path).stdout
    assert (
        "Chance of an outbreak in a year (Model!B14)"
        in cli("run", path, "--out", tmp_path / "out", "--no-report").stdout
    )
    assert path.read_bytes() == EXAMPLE.read_bytes()
    (own := tmp_path / "results.xlsx").write_bytes(EXAMPLE.read_bytes())
    with pytest.raises(be.InputError):
        be.run(own, tmp_path, formats=["xlsx"], report=False)
    assert own.read_bytes() == EXAMPLE.read_bytes()
    path.unlink()
    assert be.load(tmp_path / "out").tables["cells"]["cell"].tolist() == ["Model!B14", "Model!B15"]


@pytest.mark.parametrize(
    "name",
    [
        "bidding",
        "portfolio",
        "chicken_a1",
        *(pytest.param(own, marks=pytest.mark.slow) for own in ("chicken_a2_1", "swim")),
    ],
)
def test_real_workbooks(name, reference):
    rows = pd.read_csv(reference("workbooks/expected.csv")).query("file == @name + '.xlsx'")
    cells = list(rows["sheet"] + "!" + rows["cell"])
    result = be.fit(be.Workbook(file=reference(f"workbooks/{name}.xlsx"), cells=cells, draws=20_000, seed=1))
    found = result.all_draws["cell"].reshape(20_000, -1)[:, : len(cells)]
    assert (np.abs(found.mean(axis=0) - rows["cached_value"]) <= rows["tolerance"]).all()
    assert not said(result, "withheld") and "agreement" not in result.tables
    if name == "portfolio":  # 804 without its correlations
        assert found.std() == pytest.approx(1030, rel=Z / np.sqrt(2 * 20_000) + 0.005)


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_largest_stays_within_its_memory(reference, tmp_path):
    script = "import bayesepi as be, sys; be.run(sys.argv[1], sys.argv[2], draws=20_000); "
    # getrusage would give the peak of the process that started it, if that is higher.
    script += "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    assert int(python("-c", script, reference("workbooks/swim.xlsx"), tmp_path / "out").stdout) < 1_500_000


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ('=SUMPRODUCT(ROW(INDIRECT("1:"&A1)))', 5000 * 5001 / 2),
        ('=SUMPRODUCT(BINOMDIST(ROW(INDIRECT("1:"&A1)),A1,0.3,FALSE))', 1),
        ("=SUMPRODUCT(COLUMN(A2:CAA2))", 2055 * 2056 / 2),
        ("=SUMPRODUCT((A1:A5000=0)*ROW(A1:A5000))", 5000 * 5001 / 2 - 1),
        ("=SUMPRODUCT((A:A=5000)*ROW(A:A))", 1),
    ],
)
def test_rows_are_counted_past_the_last_that_is_filled(formula, expected):
    assert value(formula, A1=5000) == pytest.approx(expected)


@pytest.mark.parametrize(
    "formula",
    [
        "=SUMPRODUCT(ROW(1:999)*COLUMN(A:ALK)" + "+1" * 20 + ")",
        "=SUMPRODUCT(BETAINV(0.5,ROW(1:999),COLUMN(A:ALK)))",
        "=SUMPRODUCT(COUNTIF(C1:Z999,ROW(1:999)))",
        "{=MODE(ROW(1:999)*COLUMN(A:ALK))}",
        "=SUMPRODUCT(LEN(ROW(1:999)&COLUMN(A:ALK)))",
        "=SUMPRODUCT(LEN(REPT(ROW(1:999),COLUMN(A:ALK)>0)))",
    ],
)
def test_fixed_arithmetic_on_arrays_is_bounded(formula, monkeypatch):
    monkeypatch.setattr(work, "MOST_FIXED_WORK", 10_000_000)
    with pytest.raises(be.InputError, match="operations on arrays that are not random"):
        study({"A1": formula})


def test_scenarios_share_the_bound_on_fixed_arithmetic(monkeypatch):
    monkeypatch.setattr(work, "MOST_FIXED_WORK", 5_000_000)
    cells = {"A1": "=RiskOutput()+B1*SUMPRODUCT(ROW(1:999)*COLUMN(A:ALK))", "B1": 1}
    assert study(cells, scenarios={"one": {"B1": 2}})
    with pytest.raises(be.InputError, match="operations on arrays"):
        study(cells, scenarios={f"s{k}": {"B1": k} for k in range(4)})
