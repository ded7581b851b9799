"""A PyTensor graph as a program. What reads no unknown, and every shape, is worked out here by PyTensor itself."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import bayesepi.libraries.programs.codes as at
from bayesepi.libraries.imports import quiet_import
from bayesepi.libraries.programs.program import Program, Slots, UnsupportedError

pt, subtensor = quiet_import("pytensor.tensor"), quiet_import("pytensor.tensor.subtensor")

from pytensor.graph.basic import Constant  # noqa: E402
from pytensor.graph.traversal import toposort  # noqa: E402
from pytensor.raise_op import CheckAndRaise  # noqa: E402
from pytensor.scalar import ScalarOp  # noqa: E402

_CODES = {
    "Mul": at.MULTIPLY,
    "Add": at.ADD,
    "Sub": at.SUBTRACT,
    "TrueDiv": at.DIVIDE,
    "Switch": at.CHOOSE,
    "Exp": at.EXP,
    "Log": at.LOG,
    "LT": at.LESS,
    "LE": at.LESS_OR_EQUAL,
    "EQ": at.EQUAL,
    "Abs": at.ABS,
    "Maximum": at.GREATEST,
    "ScalarMaximum": at.GREATEST,
    "Minimum": at.LEAST,
    "ScalarMinimum": at.LEAST,
    "Sqrt": at.SQRT,
    "Floor": at.FLOOR,
    "Log1p": at.LOG1P,
    "Expm1": at.EXPM1,
    "Sigmoid": at.SIGMOID,
    "Softplus": at.SOFTPLUS,
    "Sin": at.SIN,
    "Cos": at.COS,
    "Tanh": at.TANH,
    "ArcTan": at.ARCTAN,
}
_SCIPY = {name: name.lower() for name in "GammaLn Psi Erf Erfc Erfcx Erfinv Erfcinv BetaInc GammaInc GammaIncC".split()}
_FORMULAS: dict[str, Callable[..., Any]] = {
    "Neg": lambda do, a: do(at.MULTIPLY, a, -1),
    "Sqr": lambda do, a: do(at.MULTIPLY, a, a),
    "Reciprocal": lambda do, a: do(at.DIVIDE, 1, a),
    "Log10": lambda do, a: do(at.DIVIDE, do(at.LOG, a), math.log(10)),
    "GT": lambda do, a, b: do(at.LESS, b, a),
    "GE": lambda do, a, b: do(at.LESS_OR_EQUAL, b, a),
    "NEQ": lambda do, a, b: do(at.EQUAL, do(at.EQUAL, a, b), 0),
    "IsNan": lambda do, a: do(at.EQUAL, do(at.EQUAL, a, a), 0),
    "IsInf": lambda do, a: do(at.EQUAL, do(at.ABS, a), math.inf),
    "Sign": lambda do, a: do(at.SUBTRACT, do(at.LESS, 0, a), do(at.LESS, a, 0)),
    "Clip": lambda do, a, low, high: do(at.CHOOSE, do(at.LESS, a, low), low, do(at.LEAST, a, high)),
    "Log1mexp": lambda do, a: do(
        at.CHOOSE,
        do(at.LESS, a, -math.log(2)),
        do(at.LOG1P, do(at.MULTIPLY, do(at.EXP, a), -1)),
        do(at.LOG, do(at.MULTIPLY, do(at.EXPM1, a), -1)),
    ),
}
_OF_TRUTHS: dict[str, Callable[..., Any]] = {
    "AND": lambda do, a, b: do(at.MULTIPLY, a, b),
    "OR": lambda do, a, b: do(at.GREATEST, a, b),
    "Invert": lambda do, a: do(at.EQUAL, a, 0),
}
_MOVES = (
    "DimShuffle Subtensor AdvancedSubtensor AdvancedSubtensor1 Reshape Alloc Split SpecifyShape ExtractDiag".split()
)
"""Those that only move the elements of their first input."""
_SAME = "ScalarFromTensor TensorFromScalar DeepCopyOp ViewOp ZeroGrad DisconnectedGrad".split()
_WHOLE_ARRAYS: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: functools.reduce(np.add, terms),
    "Mul": lambda *factors: functools.reduce(np.multiply, factors),
    "Second": lambda like, a: np.broadcast_to(a, np.broadcast_shapes(like.shape, a.shape)).copy(),
    "Identity": np.copy,
    "Cast": np.copy,
    "Clip": lambda a, low, high: np.where(a < low, low, np.where(a > high, high, a)),
    "Softplus": lambda a: np.logaddexp(0, a),
}
"""PyTensor's code for these makes an object of each element, and refuses a sum of more than 31 terms."""


def performed(node: Any, values: Sequence[Any]) -> list[Any]:
    """A node's outputs, by its own Python code."""
    if type(node.op).__name__ == "Elemwise" and (whole := _WHOLE_ARRAYS.get(type(node.op.scalar_op).__name__)):
        dtype = node.outputs[0].dtype
        return [np.asarray(whole(*(np.asarray(own).astype(dtype, copy=False) for own in values)))]
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, list(values), cells)
    return [cell[0] for cell in cells]


@functools.cache
def _scipy(name: str, count: int) -> int:
    """The address of the form of a special function that takes real numbers."""
    from numba.extending import get_cython_function_address
    from scipy.special import cython_special

    wanted = f"double ({'double, ' * count}int __pyx_skip_dispatch)"
    for key, capsule in cython_special.__pyx_capi__.items():
        if re.fullmatch(rf"(__pyx_fuse_[\d_]+)?{name}", key) and wanted in repr(capsule):
            return get_cython_function_address(cython_special.__name__, key)
    raise UnsupportedError(name)


def _power(p: Program, base: Any, exponent: Any) -> Slots:
    usual = None if isinstance(exponent, Slots) or np.size(exponent) != 1 else float(np.ravel(exponent)[0])
    if usual not in (0.5, -0.5, 1, -1, 2, -2):
        return p.apply(at.POWER, base, exponent)
    found = p.apply(at.SQRT, base) if abs(usual) < 1 else p.apply(at.MULTIPLY, base, base) if abs(usual) > 1 else base
    return _spread(found if usual > 0 else p.apply(at.DIVIDE, 1, found), exponent)


def _shape(value: Any) -> tuple[int, ...]:
    return np.shape(value.at if isinstance(value, Slots) else value)


def _spread(value: Any, *others: Any) -> Any:
    shape = np.broadcast_shapes(*map(_shape, (value, *others)))
    return Slots(np.broadcast_to(value.at, shape)) if isinstance(value, Slots) else np.broadcast_to(value, shape)


def _factors(values: Sequence[Any]) -> list[Any]:
    """The fixed ones as one, and the smallest first. A sum is not reordered, since its terms may cancel."""
    fixed, varying = ([own for own in values if isinstance(own, Slots) is kind] for kind in (False, True))
    product = [functools.reduce(np.multiply, fixed, 1.0)] if fixed else []
    return sorted([*product, *varying], key=lambda own: math.prod(_shape(own)))


def _each(p: Program, op: Any, values: Sequence[Any], given: Sequence[str], dtype: str) -> Any:
    """A scalar Op on each element. All numbers are held as doubles, and a truth as 1 or 0."""
    name = type(op).__name__
    if name in ("Second", "Identity"):
        return _spread(values[-1], values[0])
    if name == "Cast" and (dtype == "float64" or given[0] == "bool"):
        return values[0]
    if name == "Cast" and dtype == "bool":
        return _FORMULAS["NEQ"](p.apply, values[0], 0)
    if name == "Pow":
        return _power(p, *values)
    if name in ("Mul", "Add") and dtype != "bool":
        return functools.reduce(functools.partial(p.apply, _CODES[name]), _factors(values) if name == "Mul" else values)
    if name == "Switch" and not isinstance(values[0], Slots) and (np.all(values[0]) or not np.any(values[0])):
        return _spread(values[1 if np.all(values[0]) else 2], *values)
    if name in _CODES and name != "Add":
        return p.apply(_CODES[name], *values)
    if name in _FORMULAS or (name in _OF_TRUTHS and set(given) == {"bool"}):
        return (_FORMULAS | _OF_TRUTHS)[name](p.apply, *values)
    if name in _SCIPY:
        return p.apply(
            {"GammaLn": at.LOG_GAMMA, "Psi": at.DIGAMMA}.get(name, at.SPECIAL),
            *values,
            function=_scipy(_SCIPY[name], len(values)),
        )
    raise UnsupportedError(name)


def _rows(slots: np.ndarray, axis: Any) -> np.ndarray:
    """With these axes as one, the last."""
    axes = range(slots.ndim) if axis is None else np.atleast_1d(np.asarray(axis, int)).tolist()
    moved, kept = np.moveaxis(slots, axes, range(-len(axes), 0)), slots.ndim - len(axes)
    return moved.reshape(*moved.shape[:kept], math.prod(moved.shape[kept:]))


def _reduced(p: Program, name: str, value: Slots, axis: Any) -> Any:
    rows = _rows(value.at, axis)
    if name == "Add":
        return Slots(rows[..., 0]) if rows.shape[-1] == 1 else p.sums(Slots(rows))
    if name in ("AND", "OR"):
        others = p.sums(p.apply(at.EQUAL, Slots(rows), 0))
        return p.apply(at.EQUAL, others, 0) if name == "AND" else p.apply(at.LESS, others, rows.shape[-1])
    if _CODES.get(name) not in (at.MULTIPLY, at.GREATEST, at.LEAST) or not rows.shape[-1]:
        raise UnsupportedError(name)
    while (half := rows.shape[-1] // 2) > 0:
        pairs = p.apply(_CODES[name], Slots(rows[..., :half]), Slots(rows[..., half : 2 * half]))
        rows = np.concatenate([pairs.at, rows[..., 2 * half :]], axis=-1)
    return Slots(rows[..., 0])


def _running(p: Program, op: Any, value: Slots) -> Slots:
    """Each round doubles how far back an element has reached."""
    code, axis = at.ADD if op.mode == "add" else at.MULTIPLY, op.axis or 0
    rows, reach = np.moveaxis(value.at.ravel() if op.axis is None else value.at, axis, 0), 1
    while reach < len(rows):
        rows, reach = (
            np.concatenate([rows[:reach], p.apply(code, Slots(rows[reach:]), Slots(rows[:-reach])).at]),
            2 * reach,
        )
    return Slots(np.moveaxis(rows, 0, axis))


def _softmax(p: Program, name: str, axis: Any, *values: Any) -> Slots:
    value = Slots(p.slots(values[-1]))
    axes = tuple(range(value.at.ndim)) if axis is None else axis

    def over(how: str, own: Slots) -> Slots:
        return Slots(np.expand_dims(_reduced(p, how, own, axes).at, axes))

    if name == "SoftmaxGrad":
        weighed = p.apply(at.MULTIPLY, *values)
        return p.apply(at.SUBTRACT, weighed, p.apply(at.MULTIPLY, over("Add", weighed), value))
    powers = p.apply(at.EXP, value := p.apply(at.SUBTRACT, value, over("Maximum", value)))
    total = over("Add", powers)
    return (
        p.apply(at.DIVIDE, powers, total) if name == "Softmax" else p.apply(at.SUBTRACT, value, p.apply(at.LOG, total))
    )


def _changed(p: Program, node: Any, value: Any, amounts: Any, *indices: Any) -> Slots:
    """A subtensor set or added to. The Op that would read it says which elements it has."""
    op, slots = node.op, p.slots(value)
    reading = getattr(subtensor, type(op).__name__.replace("Inc", ""))
    reader = reading(*[op.idx_list] if "idx_list" in reading.__props__ else [])(node.inputs[0], *node.inputs[2:]).owner
    if type(reader.op) is not reading or getattr(op, "ignore_duplicates", False):
        raise UnsupportedError(str(op))
    (positions,) = performed(reader, [np.arange(slots.size).reshape(slots.shape), *indices])
    if not op.set_instead_of_inc:
        return p.added(value, positions, amounts)
    (flat := slots.flatten())[positions] = p.slots(amounts)
    return Slots(flat.reshape(slots.shape))


def _product(p: Program, first: Any, second: Any) -> Slots:
    def turned(value: Any, turn: Callable[[np.ndarray], np.ndarray]) -> Any:
        return Slots(turn(value.at)) if isinstance(value, Slots) else turn(value)

    shape = (*_shape(first)[:-1], *_shape(second)[1:])
    found = p.products(turned(first, np.atleast_2d), turned(second, lambda own: np.atleast_2d(own.T)))
    return Slots(found.at.reshape(shape))


def _outputs(p: Program, node: Any, values: list[Any]) -> list[Any]:
    op, varying = node.op, [isinstance(own, Slots) for own in values]
    name = type(op).__name__
    if hasattr(op, "traced"):
        return op.traced(p, *values)
    if hasattr(op, "inner_outputs") and hasattr(op, "is_inline"):  # a graph within an Op, and not a loop
        return traced(p, op.inner_inputs, op.inner_outputs, values)
    if isinstance(op, CheckAndRaise):
        p.conditions += [own for own in values[1:] if isinstance(own, Slots) or not own]
        return values[:1]
    if not any(varying):
        return performed(node, values)
    if name in ("Shape", "Shape_i"):
        return performed(node, [values[0].at])
    if name == "Elemwise" or isinstance(op, ScalarOp):
        given = [own.type.dtype for own in node.inputs]
        return [_each(p, getattr(op, "scalar_op", op), values, given, node.outputs[0].type.dtype)]
    if isinstance(op, pt.elemwise.CAReduce):
        return [_reduced(p, type(op.scalar_op).__name__, values[0], op.axis)]
    if name in _SAME:
        return values[:1]
    if name in _MOVES and not any(varying[1:]):
        return [Slots(np.asarray(own)) for own in performed(node, [np.array(values[0].at), *values[1:]])]
    if "IncSubtensor" in name and not any(varying[2:]):
        return [_changed(p, node, *values)]
    if name == "MakeVector":
        return [Slots(np.stack([p.slots(own) for own in values]))]
    if name == "Join":
        axis, *pieces = (op.axis, *values) if hasattr(op, "axis") else values
        return [Slots(np.concatenate([p.slots(own) for own in pieces], int(axis)))]
    if name in ("Softmax", "LogSoftmax", "SoftmaxGrad"):
        return [_softmax(p, name, op.axis, *values)]
    if name == "CumOp":
        return [_running(p, op, *values)]
    if type(getattr(op, "core_op", op)).__name__ == "Dot" and node.outputs[0].ndim <= 2:
        return [_product(p, *values)]
    raise UnsupportedError(str(op))


def walked(inputs: Sequence[Any], outputs: Sequence[Any], values: Sequence[Any], step: Any = performed) -> list[Any]:
    """A graph's outputs, where `step` gives each node's from its inputs' values."""
    known = dict(zip(inputs, values, strict=True))

    def value(variable: Any) -> Any:
        if variable in known:
            return known[variable]
        return variable.data if isinstance(variable, Constant) else variable.get_value(borrow=True)

    with np.errstate(all="ignore"):
        for node in toposort(outputs, blockers=inputs):
            known.update(zip(node.outputs, step(node, list(map(value, node.inputs))), strict=True))
    return list(map(value, outputs))


def traced(p: Program, inputs: Sequence[Any], outputs: Sequence[Any], values: Sequence[Any]) -> list[Any]:
    """A graph's outputs, given each input as an array or as `Slots`. An Op of ours may have a method `traced`."""
    return walked(inputs, outputs, values, functools.partial(_outputs, p))
