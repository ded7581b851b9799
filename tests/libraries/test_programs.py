"""Programs against PyTensor's own Python code, value and gradient."""

import numpy as np
import pytest
from helpers import MODELS, school
from numba.core import event
from scipy import special

import bayesepi as be
from bayesepi.core.pymc_scope import PyMCScope
from bayesepi.inference.density import Density, _evaluate
from bayesepi.libraries import imports
from bayesepi.libraries.programs import program
from bayesepi.libraries.programs.program import Program, Slots, UnsupportedError, machine
from bayesepi.libraries.programs.tracing import traced

pt = imports.quiet_import("pytensor.tensor")
ROWS, WEIGHTS = np.array([2, 0, 2, 1, 2]), np.arange(12.0).reshape(3, 4) / 7
CASES = {
    "arithmetic": lambda x, m, s: (
        (x - s) * 3 / (1 + x**2) - s / x + (2 - x) ** -0.5 + x**s + m / x[:, None] ** -2 @ m[0]
    ),
    "functions": lambda x, m, s: sum(
        getattr(pt, name)(x)
        for name in "exp log log1p expm1 sqrt sin cos tanh arctan log10 sigmoid softplus gammaln erf erfinv".split()
    ),
    "tails": lambda x, m, s: (
        pt.softplus(900 * (x - 0.5)) + pt.sigmoid(-900 * x) + pt.log1mexp(-x) + pt.erfcx(x) * pt.erfc(x)
    ),
    "incomplete": lambda x, m, s: pt.betainc(2.0, 3.5, x) + pt.gammainc(2.5, x) + pt.gammaincc(1.5, x * s),
    "choices": lambda x, m, s: pt.where((x > s) | ~(x <= 0.3) & pt.neq(x, 0), pt.maximum(x, s), pt.clip(x, 0.2, 0.6)),
    "steps": lambda x, m, s: pt.abs(x - s) * pt.sign(x - 0.5) + pt.floor(-7 * x) * pt.minimum(x, s) + pt.isnan(x),
    "a branch not taken": lambda x, m, s: pt.where(x > 0.5, pt.log(pt.maximum(x - 0.5, 1e-9)), x),
    "picking": lambda x, m, s: x[ROWS] * m[ROWS, ROWS] * m[::-1, 1:].ravel()[:5] + m.T.reshape((2, 6))[1, -1],
    "joining": lambda x, m, s: pt.concatenate([x, np.ones(2), pt.stack([s, 2.0, x[1]])]) ** 3,
    "adding at": lambda x, m, s: pt.inc_subtensor(x[ROWS], x[ROWS] * s) * pt.inc_subtensor(m[1:, 0], s)[:, 0],
    "setting": lambda x, m, s: pt.set_subtensor(pt.zeros((3, 4))[:, [3, 0]], m[:, :2] ** 2) * m,
    "nothing picked": lambda x, m, s: pt.set_subtensor(x[ROWS[:0]], pt.exp(x[ROWS[:0]])) * x[ROWS[:0]].sum() + x,
    "reducing": lambda x, m, s: m.sum(axis=0)[:3] * m.max(axis=1) * m.min() + pt.all(m > 0.2, axis=1) + pt.any(x > s),
    "running": lambda x, m, s: pt.cumsum(m, axis=1) * pt.cumprod(x)[:, None],
    "softmax": lambda x, m, s: pt.special.softmax(m, axis=1) * WEIGHTS + pt.special.log_softmax(m, axis=0) * m,
    "products": lambda x, m, s: (x @ WEIGHTS) @ m.T + (m @ WEIGHTS.T) @ x + x @ x,
    "broadcasting": lambda x, m, s: pt.exp(pt.broadcast_to(x[:, None], (3, 4))) * pt.full((2, 3, 4), s) - m[0],
}


def run(inputs, outputs, point):
    written = Program(len(point))
    slots = written.point.at
    found = traced(
        written, inputs, outputs, [Slots(slots[:3]), Slots(slots[3:15].reshape(3, 4)), Slots(slots[15, ...])]
    )
    table, out = written.table(found[0], found[1:]), np.zeros(len(point) + 1)
    places = point.ctypes.data, out[1:].ctypes.data, out.ctypes.data, table.rows.ctypes.data
    return machine().ctypes(len(point), *places), out


@pytest.mark.parametrize("case", CASES)
def test_an_operation_and_its_gradient(case):
    inputs, point = [pt.dvector(), pt.dmatrix(), pt.dscalar()], np.random.default_rng(1).uniform(0.1, 0.9, 16)
    value = pt.sin(CASES[case](*inputs)).sum()
    outputs = [value, *pt.grad(value, inputs, disconnected_inputs="ignore")]
    right = _evaluate(inputs, outputs, point[:3], point[3:15].reshape(3, 4), point[15, ...])
    failed, found = run(inputs, outputs, point)
    assert not failed and found == pytest.approx(np.concatenate([own.ravel() for own in right]), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("x", [1e-300, 1e-8, 0.3, 1, 1.4616, 2, 9.99, 10, 37.5, 1e9, 1e200, -2.5])
def test_the_log_gamma_and_its_slope_are_scipys(x):
    *_, s = inputs = [pt.dvector(), pt.dmatrix(), pt.dscalar()]
    _, found = run(inputs, [pt.gammaln(s), inputs[0], inputs[1], pt.psi(s)], np.full(16, float(x)))
    assert found[[0, -1]] == pytest.approx([special.gammaln(x), special.psi(x)], rel=1e-14, abs=1e-14)


def test_a_failed_check_or_a_value_that_is_no_number_rejects_the_point():
    from pytensor.raise_op import assert_op

    x, m, s = inputs = [pt.dvector(), pt.dmatrix(), pt.dscalar()]
    for value in (assert_op(x.sum(), s > 0), pt.maximum(pt.log(s), 0), pt.minimum(0, pt.log(s))):
        assert [run(inputs, [value, x, m, s], np.full(16, at))[0] for at in (0.5, -0.5)] == [0, 1]


def test_what_it_lacks_is_left_to_the_compiler():
    x, m, _ = inputs = [pt.dvector(), pt.dmatrix(), pt.dscalar()]
    with pytest.raises(UnsupportedError):
        run(inputs, [m[0, x.argmax()]], np.ones(16))


def density_of(model):
    draws = model.replay(4, 1).draws
    with imports.building_graphs():
        scope = PyMCScope(model.parts())
        blocks = [prior.unconstrained(draws[name]) for name, prior in scope.unknowns.items()]
        return Density(scope.model, [own.shape[1:] for own in blocks]), np.hstack(
            [own.reshape(4, -1) for own in blocks]
        )


@pytest.mark.slow
def test_a_very_large_model_is_compiled_and_gives_the_same(monkeypatch):
    small, points = density_of(school())
    monkeypatch.setattr(program, "LONGEST_ARRAYS", 0)
    large, _ = density_of(school())
    monkeypatch.undo()
    again, _ = density_of(school())
    assert large.compiled and not small.compiled and not again.compiled
    for point in points:
        assert np.append(*small(point)) == pytest.approx(np.append(*large(point)), rel=1e-9)
        assert small(point)[0] == again(point)[0]


def changed(value):
    """With other numbers in each prior."""
    if not isinstance(value, dict):
        return value
    scaled = {"sd", "sigma", "alpha", "rate", "shape"} if "dist" in value else ()
    return {
        key: 1.1 * own if key in scaled and type(own) in (int, float) else changed(own) for key, own in value.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in MODELS.glob("*.toml")))
def test_a_fit_of_other_data_and_priors_compiles_nothing(name):
    model = be.read_study(MODELS / f"{name}.toml")
    short = {"draws": 100, "tune": 20, "chains": 2, "seed": 1, "sampler": "nuts"}
    model = model.replace(**{key: value for key, value in short.items() if hasattr(model, key)})
    be.fit(model)
    cut = "data" in model.tables and model.kind != "movements"  # whose year needs all its months
    fewer = {"data": model.data.changed(model.data.frame[:-1])} if cut else {}
    other = model.replace(**(changed(model.settings()) | fewer))
    with event.install_recorder("numba:compile") as compiled:
        be.fit(other)
    assert [own.data["dispatcher"].py_func.__name__ for _, own in compiled.buffer] == []


@pytest.mark.slow
def test_draws_are_constrained_a_few_at_a_time(monkeypatch):
    density, points = density_of(model := school())
    draws = model.replay(4, 1).draws
    monkeypatch.setattr("bayesepi.inference.density._AT_ONCE", 3 * density.size)
    with imports.building_graphs():
        names = list(PyMCScope(model.parts()).unknowns)
        for name, values in zip(names, density.constrain(points, names), strict=True):
            assert values == pytest.approx(draws[name])
