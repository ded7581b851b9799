"""Arithmetic on ranges that run far past the last filled cell."""

import numpy as np
import pytest
from workbooks import drawn, value

CELLS = {"A1": 1, "A2": 4, "A3": 9, "B1": 10, "B2": 20, "B3": 30}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ('=SUMPRODUCT(--(A1:A5000=""))', 4997),
        ("=SUMPRODUCT(--(A1:A5000<5))", 4999),
        ("=SUMPRODUCT(--(A1:A65536<>4))", 65_535),
        ("=SUMPRODUCT(--ISBLANK(A1:B5000))", 9994),
        ("=SUMPRODUCT(--ISBLANK(A1:CAA2))", 2 * 2055 - 4),
        ("=SUMPRODUCT(--(A1:A5000<5),B1:B5000)", 30),
        ("=SUMPRODUCT(A1:A5000+1,B1:B5000+1)", 2 * 11 + 5 * 21 + 10 * 31 + 4997),
        ("=SUMPRODUCT(IFERROR(A1:A5000,0)+1)", 5014),
        ("=SUMPRODUCT(TRANSPOSE(A1:A5000+1))", 5014),
        ('{=SUM(--(A1:A5000=""),--(B1:B1000=""))}', 4997 + 997),
        ("{=AVERAGE(A1:A5000*1)}", 14 / 5000),
        ("{=AVERAGE(IF(A1:A5000>1,B1:B5000))}", 25),
        ("{=SMALL(A1:A5000*1,4999)}", 4),
        ("{=INDEX(A1:A5000+7,4000)}", 7),
        ("{=ROWS(A1:A5000*1)}", 5000),
        ("=SUMPRODUCT((A:A>1)*B:B)", 50),
        ("=SUMPRODUCT(--(A:A>1),B:B)", 50),
        ("=SUMPRODUCT(--(A:A>1),ROW(A:A))", 5),
        ("{=MAX(IF(A:A<5,B:B))}", 20),
        ("{=MEDIAN(IF(A:A>0,B:B))}", 20),
        ('{=MATCH(TRUE,A:A="",0)}', 4),
    ],
)
def test_empty_cells_count_as_in_excel(formula, expected):
    assert value(formula, **CELLS) == pytest.approx(expected)


@pytest.mark.parametrize("formula", ['=SUMPRODUCT(--(A:A=""))', "{=AVERAGE(A:A*1)}", "=SUMPRODUCT(ROW(A:A))"])
def test_a_whole_column_whose_empty_cells_count_is_withheld(formula):
    (reason,) = value(formula, **CELLS)
    assert "a range of 1,048,576 cells" in reason


def test_empty_cells_count_in_every_draw():
    found = drawn("=SUMPRODUCT(--(A1:A3000<C1))", C1="=RiskDUniform({0,2,5})", **CELLS)
    assert set(np.unique(found)) == {0, 2998, 2999}
