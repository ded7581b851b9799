"""The solver as a PyTensor Op, with a numba implementation, so that no Python runs per gradient."""

from __future__ import annotations

import contextlib
import contextvars
import ctypes
import functools
import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import bayesepi.dynamics.solver.layout as at
from bayesepi.dynamics.equations import Dynamics
from bayesepi.dynamics.solver.kernel import MOST_FIT_STEPS, Kernel
from bayesepi.dynamics.solver.routines import compile_ahead, compile_all, routine
from bayesepi.dynamics.solver.structure import Settings
from bayesepi.dynamics.system import System
from bayesepi.expressions.parser import parse
from bayesepi.libraries import native
from bayesepi.libraries.imports import quiet_import
from bayesepi.libraries.programs.program import ALLOCATE, FREE, Program, Slots
from bayesepi.libraries.pytensor_ops import numba_njit, register_for_numba, with_gradient
from bayesepi.messages import InputError, located, unknown

pt = quiet_import("pytensor.tensor")

from pytensor.compile import SharedVariable  # noqa: E402
from pytensor.gradient import grad_not_implemented  # noqa: E402
from pytensor.graph import Apply, Constant, Op, ancestors  # noqa: E402
from pytensor.tensor.random.type import RandomType  # noqa: E402

_SOURCE = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()  # for the caches of compiled graphs

# By Op: its job, followed by the places of its inputs.
_contexts: dict[str, np.ndarray] = {}
_linking_later = contextvars.ContextVar("linking_later", default=False)


@with_gradient
class SolveOp(Op):
    """From the `free` and `fixed` inputs of a kernel, times and options, to states and a tape of the steps.

    Inputs lie by input and run, and times by run and time. States are indexed as the times are, and then by state.
    A failed solve gives NaN.
    """

    __props__ = ("key",)

    def __init__(self, kernel: Kernel, wanted: Sequence[int], others: Sequence[int] = ()) -> None:
        self.kernel, self.wanted = kernel, tuple(wanted)
        width = kernel.first_state + kernel.count
        self.places = (*self.wanted, *(others or sorted(set(range(width)) - set(self.wanted))))
        identity = f"{kernel.key} {kernel.widths} {len(wanted)} {self.places} {_SOURCE}"
        self.key = hashlib.sha256(identity.encode()).hexdigest()[:32]

    def _context(self) -> np.ndarray:
        """Published under this Op's name, which is all that cached machine code holds of it."""
        if self.key not in _contexts:
            context = _contexts.setdefault(self.key, np.array([*[0] * at.JOB_LENGTH, *self.places], dtype=np.int64))
            native.publish(f"bayesepi_{self.key}", context.ctypes.data)
        return _contexts[self.key]

    def link(self) -> np.ndarray:
        """Make the compiled solver and equations findable."""
        context = self._context()
        if not context[at.SOLVE] and not _linking_later.get():
            job = self.kernel.job()
            job[[at.BACK, at.FREE_COUNT]] = routine("back").address, len(self.wanted)
            job[at.PLACES] = context[at.JOB_LENGTH :].ctypes.data
            context[: at.JOB_LENGTH] = job
        return context

    @contextlib.contextmanager
    def linking(self) -> Iterator[None]:
        """For a block that compiles a graph with this Op but does not run it: link once it is done."""
        token = _linking_later.set(True)
        try:
            compile_ahead()
            self.link()
            yield
            _ = self.kernel.equations
            compile_all(quickest_first=True)
        finally:
            _linking_later.reset(token)
        self.link()

    def failures(self) -> int:
        """How many solves have failed in this process."""
        return int(self.link()[at.FAILED])

    def make_node(self, *vectors: Any) -> Apply:
        inputs = [pt.as_tensor(vector).astype("float64") for vector in vectors]
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=(None, self.kernel.size)), pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = _in_python(self)[0](*inputs)

    def call(self, program: Program, task: int, inputs: Sequence[Any], out: Slots, tape: Slots, *more: Slots) -> None:
        """One of the passes, as a step of a program."""
        free, fixed, times = (program.slots(own).size for own in inputs[:3])
        runs = (free + fixed) // len(self.places)
        reads, writes = ([out, tape], list(more)) if task == at.BACK else ([], [out, tape, program.fresh((1,))])
        work = program.fresh((at.JOB_LENGTH + self.kernel.work_length,))
        numbers = [task, self.link().ctypes.data, runs, times // runs, ALLOCATE, FREE]
        program.call(routine("passes").address, [*inputs, *reads], [*writes, work], numbers)

    def traced(self, program: Program, *inputs: Any) -> list[Slots]:
        """Its tape is one slot, which holds an address."""
        states, tape = program.fresh((program.slots(inputs[2]).size, self.kernel.size)), program.fresh((1,))
        self.call(program, at.SOLVE, inputs, states, tape)
        program.call(routine("release").address, [tape], [], [FREE], last=True)
        return [states, tape]

    def gradient(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        """First derivatives by the free inputs; anything else is an error, never a silent 0."""
        others = [grad_not_implemented(self, k, inputs[k]) for k in (1, 2, 3)]
        if isinstance(cotangents[1].type, pt.TensorType):
            return [grad_not_implemented(self, 0, inputs[0]), *others]
        return [AdjointOp(self)(*inputs, outputs[1], cotangents[0]), *others]


class AdjointOp(Op):
    """From a solve's inputs, its tape and weights on its states, to the gradient by its free inputs."""

    __props__ = ("key",)

    def __init__(self, forward: SolveOp) -> None:
        self.forward, self.key = forward, forward.key

    def make_node(self, *arrays: Any) -> Apply:
        inputs = [pt.as_tensor(array).astype("float64") for array in arrays]
        return Apply(self, inputs, [inputs[0].type()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0] = _in_python(self.forward)[1](*inputs)

    def traced(self, program: Program, *inputs: Any) -> list[Slots]:
        """The pass overwrites the weights, so it gets a copy."""
        gradient = program.fresh(program.slots(inputs[0]).shape)
        self.forward.call(program, at.BACK, inputs[:4], program.copied(inputs[5]), inputs[4], gradient)
        return [gradient]


def _passes(op: SolveOp, context: Any, call: Any, count_up: Any, jit: Any) -> tuple[Callable[..., Any], ...]:
    """The two Ops' work, in code that runs with or without numba."""
    size, width, space = op.kernel.size, len(op.places), op.kernel.work_length
    entry = at.HEAD + 7 * op.kernel.count

    @jit
    def run(which: int, free: Any, fixed: Any, times: Any, options: Any, out: Any, tape: Any, gradient: Any) -> Any:
        work = np.empty(at.JOB_LENGTH + space)
        job, shared, runs = work.view(np.int64), context(), (len(free) + len(fixed)) // width
        for k in range(at.JOB_LENGTH):
            job[k] = shared[k]
        job[at.FREE], job[at.FIXED], job[at.TIMES] = free.ctypes.data, fixed.ctypes.data, times.ctypes.data
        job[at.OPTIONS], job[at.OUT], job[at.TAPE] = options.ctypes.data, out.ctypes.data, tape.ctypes.data
        job[at.GRADIENT], job[at.WORK] = gradient.ctypes.data, work.ctypes.data + 8 * at.JOB_LENGTH
        job[at.RUNS] = job[at.LAST_RUN] = runs
        job[at.COUNT] = job[at.TIMES_APART] = len(times) // runs
        job[at.ROOM] = (len(tape) - 2 * runs) // entry
        steps = call(job[which], (job.ctypes.data,))
        return steps, job[at.FAILED]

    @jit
    def forward(free: Any, fixed: Any, times: Any, options: Any) -> Any:
        states, shared, head = np.empty((len(times), size)), context(), 2 * (len(free) + len(fixed)) // width
        room = shared[at.ROOM]
        while True:  # the last solve's steps say how long a tape to take; if it is too short, solve again
            tape = np.empty(head + room * entry)
            which = np.int64(at.SOLVE)
            steps, failed = run(which, free.copy(), fixed.copy(), times.copy(), options.copy(), states, tape, tape)
            if steps <= room:
                break
            room = steps
        if not steps + 20 < shared[at.ROOM] < 8 * steps + 100:
            shared[at.ROOM] = 2 * steps + 50
        if failed:
            count_up(shared.ctypes.data + 8 * at.FAILED, 1)
        return states, tape[: head + steps * entry]

    @jit
    def backward(free: Any, fixed: Any, times: Any, options: Any, tape: Any, weights: Any) -> Any:
        gradient, which = np.empty(len(free)), np.int64(at.BACK)
        run(which, free.copy(), fixed.copy(), times.copy(), options.copy(), weights.copy(), tape, gradient)
        return gradient

    return forward, backward


_ROUTINE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


def _in_python(op: SolveOp) -> tuple[Callable[..., Any], ...]:
    def count_up(address: int, amount: int) -> None:
        ctypes.c_int64.from_address(address).value += amount

    return _passes(op, op.link, lambda address, job: _ROUTINE(int(address))(*job), count_up, lambda f: f)


@functools.cache
def _in_numba(op: SolveOp) -> tuple[Callable[..., Any], ...]:
    import numba

    find, pointer = native.finder(f"bayesepi_{op.key}"), native.pointer
    context = native.inner(lambda: numba.carray(pointer(find()), at.JOB_LENGTH, np.int64))
    return _passes(op, context, native.call, native.count_up, numba_njit)


@register_for_numba(SolveOp)
def _solve_in_numba(op: SolveOp, **_: Any) -> Any:
    op.link()
    return _in_numba(op)[0]


@register_for_numba(AdjointOp)
def _adjoint_in_numba(op: AdjointOp, **_: Any) -> Any:
    op.forward.link()
    return _in_numba(op.forward)[1]


def _is_free(value: Any) -> bool:
    """Whether a value depends on a random variable or on a symbolic input."""
    return any(
        isinstance(v.type, RandomType) or (v.owner is None and not isinstance(v, Constant | SharedVariable))
        for v in ancestors([value])
    )


def solve_symbolic(
    dynamics: Dynamics, env: Mapping[str, Any], times: Any, options: Any, tracked: Sequence[str]
) -> dict[str, Any]:
    """Each compartment and tracked flow by time and stratum, with gradients for whatever in `env` is random.

    If `times` has a row for each of several runs, the runs follow one another.
    """
    kernel, inputs = dynamics.kernel(tracked), [pt.as_tensor(v).astype("float64") for v in dynamics.inputs(env, pt)]
    times, sides = pt.as_tensor(times), ([], [])  # type: ignore[var-annotated]
    for places, value in zip(kernel.places, inputs, strict=True):
        sides[not _is_free(value)].append((places, value))
    op = SolveOp(kernel, *([int(k) for places, _ in side for k in places] for side in sides))

    def joined(side: list[tuple[np.ndarray, Any]]) -> Any:
        if times.ndim == 1 and all(len(places) == 1 and not value.ndim for places, value in side):
            return pt.stack([value for _, value in side]) if side else pt.zeros(0)
        runs = pt.zeros_like(times[..., 0, None])
        blocks = [value + runs + np.zeros(len(places)) for places, value in side]
        return pt.concatenate(blocks, axis=-1).T.ravel() if side else pt.zeros(0)

    states, _ = op(*map(joined, sides), times.ravel(), options)
    return {name: states[:, kernel.states_of(name)] for name in (*kernel.compartments, *tracked)}


def solve_in_pymc(
    system: System | Mapping[str, Any] | str,
    *,
    parameters: Mapping[str, Any],
    initial: Mapping[str, Any],
    times: Sequence[float] | np.ndarray,
    start: float = 0.0,
    rtol: float = 1e-6,
    atol: float | None = None,
) -> dict[str, Any]:
    """Put a system in a PyMC model of your own, through `SolveOp`.

    Each parameter and initial value is a number, a scalar PyTensor variable or an expression. Returns
    a vector over `times` for each compartment, and for each flow its sum since `start`.

    Examples
    --------
    >>> import bayesepi as be
    >>> rates = {"beta": 0.0, "gamma": 0.5}
    >>> states = be.solve_in_pymc("sir", parameters=rates, initial={"S": 0, "I": 100}, times=[2])
    >>> round(float(states["I"].eval()[0]), 1)
    36.8
    """
    system, times = System.of(system), np.asarray(times, dtype=float)
    if times.ndim != 1 or not len(times) or not times[0] >= start or not np.all(np.diff(times) >= 0):
        raise InputError("expected a list of times that rise from the start ({start:g}) or later", "times", start=start)
    for name in initial:
        if name not in system.compartments:
            raise InputError(unknown("compartment", name, system.compartments), "initial")
    given, defined = {}, {}
    for name, value in {**parameters, **initial}.items():
        with located(name):
            if isinstance(value, str):
                defined[name] = parse(value)
            else:
                given[name] = pt.as_tensor(value if hasattr(value, "owner") else np.float64(value))
                if given[name].ndim:
                    raise InputError("expected a single number or a scalar variable")
    dynamics = Dynamics(system, given, defined)
    settings = dynamics.bounded(Settings(start, rtol=rtol, atol=atol or 0, most_steps=MOST_FIT_STEPS), times)
    env = dynamics.values(given, np.float64(start), pt)
    solved = solve_symbolic(dynamics, env, times, settings.options(), list(system.flows))
    return {name: series[:, 0] for name, series in solved.items()}
