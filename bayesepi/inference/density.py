"""A PyMC model's log density and gradient as a C function.

Whatever depends on the data and the priors' numbers alone is worked out beforehand and passed in. The graph that is
left is the same for any other data. It is run as a program, which needs no compiling. One that is very large, or has
an Op that programs lack, is compiled by numba, and its machine code is found again by the graph's content.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import math
import re
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from bayesepi.libraries import native
from bayesepi.libraries.imports import quiet_import
from bayesepi.libraries.lowering import lowered
from bayesepi.libraries.programs.program import SIGNATURE, Program, Slots, UnsupportedError, machine
from bayesepi.libraries.programs.tracing import traced, walked

pm = quiet_import("pymc")

import pytensor.tensor as pt  # noqa: E402
from pytensor.graph import clone_replace, rewrite_graph, vectorize_graph  # noqa: E402
from pytensor.graph.basic import Constant  # noqa: E402
from pytensor.graph.rewriting.basic import MergeOptimizer  # noqa: E402
from pytensor.graph.traversal import toposort  # noqa: E402

_HEAD = """import numpy as np
from numba import carray, njit
from bayesepi.libraries.native import pointer
"""
_COPY = (
    _HEAD
    + """
def copy(size, same, point, out, table):
    source, target = carray(pointer(point), size, np.float64), carray(pointer(out), size, np.float64)
    for k in range(size):
        target[k] = source[k]
    return 0
"""
)
# nutpie's codes: 0 is success, and any above it rejects the point.
_LOGP = (
    _HEAD
    + """
@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def evaluate(point, table):
    at = carray(pointer(table), {length}, np.int64)
{unpack}
    return graph({inputs})

def logp(size, point, gradient, out, table):
    slope = carray(pointer(gradient), size, np.float64)
    try:
        found = evaluate(point, table)
    except Exception:
        return 1
    k = 0
{copies}
    value = found[0].item()
    carray(pointer(out), 1, np.float64)[0] = value
    for k in range(size):
        if not np.isfinite(slope[k]):
            return 3
    return 0 if np.isfinite(value) else 4
"""
)
_STABILISING = ["canonicalize", "stabilize"]
_AT_ONCE = 500_000
"""How many numbers are constrained together, since a graph that is run in Python keeps every array on the way."""


def _evaluate(inputs: Sequence[Any], outputs: Sequence[Any], *values: Any) -> list[np.ndarray]:
    """Run a small graph in Python, which for one call is far quicker than compiling it."""
    found = zip(outputs, walked(inputs, outputs, values), strict=True)
    return [np.array(value, dtype=variable.dtype, order="C") for variable, value in found]


def _fixed_inputs(logp: Any, free: Sequence[Any]) -> list[Any]:
    """The largest pieces of the graph that depend on shared data but on no free variable."""
    varying, literal, fixed = set(free), set(), dict[Any, None]()
    for node in toposort([logp]):
        if all(isinstance(v, Constant) or v in literal for v in node.inputs):
            literal.update(node.outputs)
        elif varying.intersection(node.inputs) or not all(isinstance(v.type, pt.TensorType) for v in node.outputs):
            varying.update(node.outputs)
            fixed.update(
                {v: None for v in node.inputs if not (v in varying or v in literal or isinstance(v, Constant))}
            )
    return list(fixed)


def _describe(outputs: Sequence[Any], inputs: Sequence[Any]) -> str:
    """Text that two graphs share only if they compute the same."""
    names = {variable: f"in{k} {variable.type!r}" for k, variable in enumerate(inputs)}
    lines = []

    def name(variable: Any) -> str:
        if variable not in names:
            data = variable.data
            exact = (data.shape, data.tobytes().hex()) if isinstance(data, np.ndarray) else data
            names[variable] = f"{variable.type!r} {exact!r}"
        return names[variable]

    for k, node in enumerate(toposort(outputs, blockers=inputs)):
        op = node.op
        settings = [str(getattr(op, key)) for key in getattr(op, "__props__", ())]
        if hasattr(op, "inner_outputs"):
            settings.append(_describe(op.inner_outputs, op.inner_inputs))
        lines.append(f"{type(op).__qualname__} {op} {settings} {[name(variable) for variable in node.inputs]}")
        names.update({variable: f"n{k}.{j} {variable.type!r}" for j, variable in enumerate(node.outputs)})
    # In PyTensor 2 a slice's type prints its address, which would give every process another key.
    return re.sub(r"SliceType object at 0x\w+", "SliceType", "\n".join([*lines, *map(name, outputs)]))


def _source(inputs: Sequence[Any], free: int, key: str) -> str:
    """The C function. Its table holds each input's place (an offset or an address), then its shape."""
    arguments, at = [], 0
    for k, variable in enumerate(inputs):
        place = f"point + 8 * at[{at}]" if k < free else f"at[{at}]"
        shape = "".join(f"at[{at + 1 + axis}], " for axis in range(variable.ndim))
        dtype = "bool_" if variable.dtype == "bool" else variable.dtype
        arguments.append(f"    a{k} = carray(pointer({place}), ({shape}), np.{dtype})")
        at += 1 + variable.ndim
    copies = [
        f"    for part in found[{k + 1}].flat:\n        slope[k] = part\n        k += 1"
        if inputs[k].ndim
        else f"    slope[k] = found[{k + 1}].item()\n    k += 1"
        for k in range(free)
    ]
    names = ", ".join(f"a{k}" for k in range(len(inputs)))
    return f"# {key}\n" + _LOGP.format(length=at, unpack="\n".join(arguments), inputs=names, copies="\n".join(copies))


class Density:
    """The log density on the unconstrained scale. `shapes` are those of the model's free variables."""

    def __init__(self, model: Any, shapes: Sequence[tuple[int, ...]]) -> None:
        self.model, self.shapes = model, list(shapes)
        self.offsets = np.cumsum([0, *map(math.prod, shapes)])
        self.size = int(self.offsets[-1])
        free = model.value_vars
        # Every prior was checked against its parameter's range, so PyMC's checks would only cost time.
        # PyMC copies the graph for each observed variable; unmerged, each would solve the equations anew.
        logp = rewrite_graph(model.logp(), include=["local_remove_check_parameter"], custom_rewrite=MergeOptimizer())
        fixed = _fixed_inputs(logp, free)
        self._data = _evaluate([], fixed)  # kept alive: the table points into these
        inputs = [variable.type() for variable in (*free, *fixed)]
        logp = clone_replace(logp, dict(zip((*free, *fixed), inputs, strict=True)))

        self.ops = [node.op for node in toposort([logp]) if hasattr(node.op, "link")]
        stack = [version(name) for name in ("pytensor", "pymc", "scipy")]
        key = hashlib.sha256(f"{stack}{_describe([logp], inputs)}".encode()).hexdigest()

        def with_gradient() -> list[Any]:
            # Rewriting changes a graph in place, and one that is remembered must stay as it is.
            stable = rewrite_graph(clone_replace(logp), include=_STABILISING)
            return [stable, *pt.grad(stable, inputs[: len(free)], disconnected_inputs="ignore")]

        def derived() -> tuple[Any, ...]:
            """Its nodes come first, in order, so that pickling them does not recurse deeply."""
            outputs = rewrite_graph(with_gradient(), include=_STABILISING)
            return list(toposort(outputs)), inputs, outputs

        self._build = functools.partial(
            native.c_function,
            _source(inputs, len(free), key),
            "logp",
            SIGNATURE,
            lambda: {"graph": lowered(inputs, with_gradient())},
        )
        self._uncompiled = functools.partial(_evaluate, inputs, [logp])
        self.compiled = False
        """Whether it has machine code of its own."""
        try:
            with self._linking():
                _, *graph = native.remembered(f"{key} {_STABILISING}", derived)
            self.logp = machine()
            self._trace(*graph)
        except (UnsupportedError, NotImplementedError):
            self.compile()
        self.copy = native.c_function(_COPY, "copy", SIGNATURE)

    @contextlib.contextmanager
    def _linking(self) -> Iterator[None]:
        with contextlib.ExitStack() as links:
            for op in self.ops:  # cached code finds such an Op's own machine code by name
                links.enter_context(op.linking())
            yield

    def _blocks(self, point: np.ndarray) -> list[np.ndarray]:
        blocks = np.split(point, self.offsets[1:-1])
        return [block.reshape(shape) for block, shape in zip(blocks, self.shapes, strict=True)]

    def _trace(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        program = Program(self.size)
        found = traced(program, inputs, outputs, [*map(Slots, self._blocks(program.point.at)), *self._data])
        self._program = program.table(found[0], found[1:])
        self.table = self._program.rows

    def compile(self, afresh: bool = False) -> None:
        """Give it machine code of its own, from the cache unless that is wanted `afresh`."""
        with self._linking():
            self.logp, self.compiled = self._build(afresh=afresh), True
        places = [(offset, *shape) for offset, shape in zip(self.offsets, self.shapes, strict=False)]
        places += [(array.ctypes.data, *array.shape) for array in self._data]
        self.table = np.array([entry for place in places for entry in place], dtype=np.int64)

    def _agrees(self, point: np.ndarray) -> bool:
        expected = float(self._uncompiled(*self._blocks(point), *self._data)[0])
        # Only the compiled graph is rewritten to keep its digits in the tails.
        return not math.isfinite(expected) or math.isclose(self(point)[0], expected, rel_tol=1e-6, abs_tol=1e-6)

    def verify(self, points: np.ndarray) -> None:
        """Make sure that the machine code is this model's, by running the graph without it at one of the points."""
        if not any(map(self._agrees, points)):
            self.compile(afresh=True)
            if not any(map(self._agrees, points)):
                raise RuntimeError("the compiled model does not compute its own log density; please report this")

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient; minus infinity where the point is rejected."""
        point, out = np.ascontiguousarray(point, dtype=float), np.zeros(self.size + 1)
        address = out.ctypes.data
        failed = self.logp.ctypes(self.size, point.ctypes.data, address + 8, address, self.table.ctypes.data)
        return (-math.inf, np.zeros(self.size)) if failed else (out[0], out[1:])

    def constrain(self, points: np.ndarray, names: Sequence[str]) -> list[np.ndarray]:
        """The named variables at many unconstrained points."""
        free = self.model.value_vars
        batched = [pt.tensor(dtype="float64", shape=(None, *variable.type.shape)) for variable in free]
        outputs = self.model.replace_rvs_by_values([self.model[name] for name in names])
        blocks = np.split(points, self.offsets[1:-1], axis=1)
        values = [block.reshape(len(points), *shape) for block, shape in zip(blocks, self.shapes, strict=True)]
        outputs = vectorize_graph(outputs, dict(zip(free, batched, strict=True)))
        step = max(1, _AT_ONCE // self.size)
        pieces = [
            _evaluate(batched, outputs, *(own[k : k + step] for own in values)) for k in range(0, len(points), step)
        ]
        return [np.concatenate(own) for own in zip(*pieces, strict=True)]
