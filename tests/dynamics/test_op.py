import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from helpers import SICK, school

import bayesepi as be

SYSTEM = {
    "compartments": ["S", "I", "R"],
    "flows": {
        "infection": {"from": "S", "to": "I", "rate": "beta * S * I^power / 100"},
        "recovery": {"from": "I", "to": "R", "rate": "max(gamma, 0.01) * I * exp(-t / 50)"},
        "vaccination": {"from": "S", "to": "R", "rate": "0.2 * after(start) * S"},
    },
}
POINT = np.array([0.9, 0.3, 3.3, 0.9, 2.0])


def graph():
    import pytensor.tensor as pt

    x = pt.dvector("x")
    parameters = {"beta": x[0], "gamma": x[1], "start": x[2], "power": x[3]}
    solved = be.solve_in_pymc(
        SYSTEM, parameters=parameters, initial={"S": "100 - I", "I": x[4]}, times=[0, 2, 5, 9], rtol=1e-11
    )
    total = (solved["I"] * np.arange(1, 5)).sum() + solved["infection"][-1]
    return [x], [total, pt.grad(total, x)]


def compiled(inputs_and_outputs, mode):
    import pytensor

    return pytensor.function(*inputs_and_outputs, mode=mode)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_gradients_match_finite_differences(mode):
    function = compiled(graph(), mode)
    differences = [(function(POINT + step)[0] - function(POINT - step)[0]) / 2e-4 for step in 1e-4 * np.eye(5)]
    assert function(POINT)[1] == pytest.approx(differences, rel=1e-5)


def _elsewhere(pickled):
    return compiled(pickle.loads(pickled), "NUMBA")(POINT)[1]


@pytest.mark.slow
def test_the_op_pickles_and_works_under_spawn():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(_elsewhere, pickle.dumps(graph())).result() == pytest.approx(
            compiled(graph(), "FAST_COMPILE")(POINT)[1]
        )


def test_other_data_and_other_numbers_need_no_compilation():
    from bayesepi.libraries import native

    be.fit(school())
    before = set(native._compiled)
    other = {"beta": be.Normal(1.5, 2, min=0), "gamma": be.Normal(0.5, 1, min=0)}
    be.fit(school({"rows": {"day": range(1, 11), "in_bed": SICK[:10]}}, parameters=other, initial={"S": 800, "I": 2}))
    assert set(native._compiled) == before


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"process": "stochastic", "particles": 4, "initial": {"S": 300, "I": 5}}])
def test_a_longer_timetable_needs_no_compilation(keys):
    from numba.core import event

    def fit(days):
        rows = {"day": range(1, days + 1), "in_bed": SICK[:days], "warmth": np.linspace(1, 1.2, days)}
        parameters = {
            "warmth": {"column": "warmth", "change": "interpolated"},
            "contact": {"walk": {"first": be.LogNormal(2, 0.1 + days / 100), "every": 3}},
            "beta": "contact * warmth * (1 - 0.2 * after(5))",
            "gamma": 0.5,
        }
        be.fit(school({"rows": rows}, parameters=parameters, **keys), draws=100, tune=20, chains=2)

    fit(6)
    with event.install_recorder("numba:compile") as compiled:
        fit(10)
    assert not compiled.buffer
