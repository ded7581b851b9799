"""One system's compiled equations, and the calls that solve them."""

from __future__ import annotations

import functools
import hashlib
import itertools
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import bayesepi.dynamics.solver.layout as at
from bayesepi.dynamics.solver.routines import routine, text
from bayesepi.dynamics.solver.structure import Settings, Structure
from bayesepi.dynamics.solver.tableaus import TABLEAUS
from bayesepi.messages import InputError, phrase
from bayesepi.progress import counting

STATUS = (None, phrase("too many steps"), phrase("not finite"), phrase("negative or undefined at the start"))
MOST_VALUES = 200_000_000
MOST_FIT_STEPS = 5000
"""A sampler's proposal that needs more is rejected: turning back is cheaper than going on."""

_EQUATIONS = """# {key}
def equations(task, t, clock, y, p, out, bar, pbar):
    return generated(task, t, clock, y, p, out, bar, pbar)
"""


@dataclass(frozen=True)
class Solution:
    """Runs of one system. `solution[name]` is a compartment, or a flow so far, by run and time, in all strata."""

    structure: Structure
    states: np.ndarray
    status: np.ndarray
    """By run, a position in `STATUS`."""
    extremes: np.ndarray
    """By run and watched sum: the highest value, its time, the lowest, its time."""
    stiff: int
    """How many runs the implicit method helped with."""

    def by_stratum(self, name: str) -> np.ndarray:
        """By run, time and stratum."""
        return self.states[..., self.structure.states_of(name)]

    def __getitem__(self, name: str) -> np.ndarray:
        found = self.by_stratum(name)
        return found[..., 0] if self.structure.cells == 1 else found.sum(axis=-1)


@functools.cache
def _equations(kernel: Kernel) -> Any:
    from bayesepi.libraries import native

    def generate() -> dict[str, Any]:
        from bayesepi.dynamics.solver import codegen

        return codegen.compiled_globals(kernel)

    signature = "int64(int64, float64, float64, int64, int64, int64, int64, int64)"
    return native.c_function(_EQUATIONS.format(key=kernel.key), "equations", signature, generate)


@dataclass(frozen=True)
class Kernel(Structure):
    """A structure with its machine code."""

    @functools.cached_property
    def key(self) -> str:
        """A digest of all that decides the machine code."""
        sources = map(
            text,
            ("codegen.py", "symbols.py", "structure.py", "primitives.py", "layout.py", "../../expressions/tree.py"),
        )
        count = len(self.constants)
        compiled = replace(self, widths=self.widths[: count - self.lists] + self.widths[count:])
        return hashlib.sha256(f"{compiled!r}{list(sources)}".encode()).hexdigest()[:32]

    @property
    def equations(self) -> Any:
        """The compiled equations."""
        return _equations(self)

    @property
    def work_length(self) -> int:
        """How many numbers of work space a job needs."""
        return at.work_length(self.size, self.count, self.first_state)

    def job(self) -> np.ndarray:
        """A job with all that does not change from one solve to the next."""
        job = np.zeros(at.JOB_LENGTH, dtype=np.int64)
        job[[at.EQUATIONS, at.SOLVE, at.NEWTON]] = [
            f.address for f in (self.equations, *map(routine, ("solve", "newton")))
        ]
        job[at.TABLEAUS] = TABLEAUS.ctypes.data
        job[[at.SIZE, at.COMPARTMENTS, at.FIRST_STATE]] = self.size, self.count, self.first_state
        job[at.EVENTS] = len(self.events)
        return job

    def solve(self, inputs: np.ndarray, times: Any, settings: Settings, watched: Sequence[Any] = ()) -> Solution:
        """One run for each row of `inputs`, on all cores, finding the extremes of each `watched` sum of states.

        `times` is shared, or has a row for each run.
        """
        rows, times = len(inputs), np.ascontiguousarray(times, dtype=float)
        length = times.shape[-1]
        if not length or not times.min() >= settings.start or not np.all(np.diff(times) >= 0):
            raise InputError("times must rise, from the start ({start:g}) or later", start=settings.start)
        if rows * length * self.size > MOST_VALUES:
            raise InputError(
                "{rows:,} runs of {count:,} times and {size} series pass the limit of {limit:,} values; ask for fewer "
                "draws or a longer step",
                rows=rows,
                count=length,
                size=self.size,
                limit=MOST_VALUES,
            )
        edges = np.cumsum([len(watched) + 1, *map(len, watched)])
        arrays = {
            at.FIXED: np.ascontiguousarray(inputs.T, dtype=float),
            at.PLACES: np.arange(inputs.shape[1], dtype=np.int64),
            at.OPTIONS: settings.options(),
            at.TIMES: times,
            at.OUT: np.empty((rows, length, self.size)),
            at.STATUS: np.empty((rows, 2), dtype=np.int64),
            at.SUMS: np.array([*edges, *itertools.chain(*watched)], dtype=np.int64),
            at.EXTREMES: np.empty((rows, len(watched), 4)),
        }
        shared = self.job()
        shared[list(arrays)] = [array.ctypes.data for array in arrays.values()]
        shared[[at.RUNS, at.COUNT, at.WATCHED]] = rows, length, len(watched)
        shared[at.TIMES_APART] = length * (times.ndim > 1)

        def run(span: tuple[int, int]) -> int:  # ctypes releases the interpreter's lock
            job, work = shared.copy(), np.zeros(self.work_length)
            job[[at.FIRST_RUN, at.LAST_RUN, at.WORK]] = *span, work.ctypes.data
            routine("solve").ctypes(job.ctypes.data)
            return span[1] - span[0]

        if rows * self.size < 1000:
            run((0, rows))
        else:
            spans = itertools.pairwise([*range(0, rows, min(-(-rows // 32), 1000)), rows])
            with ThreadPoolExecutor(os.cpu_count()) as pool, counting(phrase("Solving"), rows) as count:
                for finished in pool.map(run, spans):
                    count(finished)
        (status, stiff), extremes = arrays[at.STATUS].T, arrays[at.EXTREMES]
        extremes[status != at.SOLVED] = np.nan
        return Solution(self, arrays[at.OUT], status, extremes, int(stiff.sum()))

    def _evaluated(self, task: int, inputs: np.ndarray, states: np.ndarray, t: Any, bar: np.ndarray) -> np.ndarray:
        rows, out = len(states), np.empty((len(states), self.size))
        arrays = [np.ascontiguousarray(x, dtype=float) for x in (np.broadcast_to(t, rows), states, inputs)]
        arrays += [out, bar, np.zeros(inputs.shape[1])]
        addresses, widths = [array.ctypes.data for array in arrays], (states.shape[1], inputs.shape[1], self.size)
        routine("evaluate").ctypes(self.equations.address, task, rows, *addresses, *widths)
        return out

    def slopes(self, inputs: np.ndarray, states: np.ndarray, t: Any) -> np.ndarray:
        """By row and state, the derivative at that row's compartments and time."""
        return self._evaluated(at.RATES, inputs, states, t, np.zeros(0))

    def jacobian(self, inputs: np.ndarray, states: np.ndarray, t: Any) -> np.ndarray:
        """By row, each compartment's derivative differentiated by each compartment."""
        count = self.count
        rows = [self._evaluated(at.PULL, inputs, states, t, unit)[:, :count] for unit in np.eye(count, self.size)]
        return np.stack(rows, axis=1)
