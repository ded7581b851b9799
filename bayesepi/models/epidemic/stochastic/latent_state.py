"""A stochastic system under data: its likelihood, and runs that go on from its latent state."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

import bayesepi.dynamics.stochastic.layout as at
from bayesepi.core.draws import Draws
from bayesepi.core.likelihoods import Likelihood
from bayesepi.core.numpy_scope import NumpyScope, draw_where_finite
from bayesepi.core.scope import Scope
from bayesepi.data.table import ROW
from bayesepi.dynamics.frame import SINGLE, flat
from bayesepi.dynamics.stochastic.lattice import Lattice, TooLargeError, lattices
from bayesepi.dynamics.stochastic.process import Rows, on_all_cores, routine, seeds_from
from bayesepi.messages import InputError, Message, listing, phrase, problem
from bayesepi.models.epidemic.binding import Binding
from bayesepi.models.epidemic.inputs import SystemInputs
from bayesepi.models.epidemic.observer import Observer
from bayesepi.models.epidemic.stochastic import filters
from bayesepi.models.epidemic.stochastic.outbreaks import Env, Outbreaks, Paths
from bayesepi.models.epidemic.stochastic.schedule import Schedule, Step

MOST_UNKNOWNS = 100
MOST_HERDS = 50
USUAL_PARTICLES = 500
"""Where no sampler has chosen."""
ROOM = 20_000_000
"""How many numbers one filter, or the paths that are remembered, may hold."""


class LatentOutbreaks(Outbreaks):
    """A likelihood whose blocks are the herds. With a draw's `_filter_seed`, its filter can be run again."""

    particles: int | None

    def __init__(self, study: SystemInputs, observer: Observer, method: str | None, particles: int | None) -> None:
        super().__init__(study)
        self.observer, self.particles, self.blocks = observer, particles, max(len(study.herds), 1)
        self.method = method or ("particles" if particles else None)
        self._paths: dict[tuple[int, int], np.ndarray] = {}

    def define(self, s: Scope) -> Env:
        """The priors alone."""
        return self.study.quantities.bind(Binding(s, self.study.herds), self.start)

    def _of_herd(self, values: Env, size: int, herd: int) -> dict[str, np.ndarray]:
        return {
            name: x if len(x) == 1 else x[herd :: self.blocks] for name, x in flat(values, size, self.blocks).items()
        }

    @cached_property
    def schedules(self) -> list[Schedule]:
        """Each herd's observations. Steps also end at the switches whose times are known."""
        middle, found = self.define(NumpyScope(1, 0, middle=True)), []
        for herd in range(self.blocks):
            fixed = self._of_herd(middle, 1, herd)
            walls = self.dynamics.matrix(fixed)[0, self.process.kernel.switches] * (1 if self._steady else np.nan)
            found.append(Schedule(self.observer, self.process, herd, fixed, walls))
        return found

    @cached_property
    def _steady(self) -> bool:
        """Whether the initial state is known, and the rates change only at known times."""
        dynamics, system = self.dynamics, self.study.system
        read = {*system.compartments, *(name for tree in dynamics.switches for name in tree.names)}
        unsure = read & dynamics.reaching(self.study.quantities.uncertain)
        return not (dynamics.timed or dynamics.events or system.stepwise or unsure)

    @cached_property
    def lattices(self) -> list[list[Lattice]] | None:
        """By herd, if the likelihood is to be exact."""
        if self.method == "particles" or not self._steady:
            return None
        found = []
        for schedule in self.schedules:
            first = self.process.first(Rows.of(self.dynamics.matrix(schedule.fixed), np.zeros(1)))[0]
            point = np.append(first[: self.process.count], np.zeros(len(schedule.counters))).astype(np.int64)
            try:
                found.append(lattices(point, schedule.stretches()))
            except TooLargeError:
                return None
            if not len(found[-1][-1].ends):
                raise self._unmet(schedule.steps[len(found[-1]) - 1], phrase("no chain of events leads"))
        return found

    @property
    def exact(self) -> bool:
        """Whether it is."""
        return self.lattices is not None

    def _unmet(self, step: Step, fault: Any) -> InputError:
        table = next(iter(self.observer.observed.values())).table
        return InputError(
            "row {rows}: {fault} from the initial values and the earlier rows to this one; check them and the "
            "flows, or allow more noise",
            file=table.source,
            rows=listing(sorted({table[ROW][cell.row] for cell in step.ending})) or phrase("1"),
            fault=fault,
        )

    def impossible(self, values: Env, seeds: np.ndarray, particles: int) -> InputError:
        """Names the row that the filters that got furthest could not pass."""
        herd = int(np.isfinite(self.log_likelihood(values, seeds, particles)).sum(axis=0).argmin())
        passed = np.isfinite(self.filtered(values, seeds, particles, herd)[0]).sum(axis=1).max()
        steps = self.schedules[herd].steps
        step = next((step for step in steps[passed:] if step.ending), steps[-1])
        return self._unmet(step, phrase("no simulation under the priors led"))

    def faults(self) -> Iterator[Message]:
        """What a stochastic fit cannot take."""
        study, dynamics, probe = self.study, self.dynamics, NumpyScope(1, 0)
        self.define(probe)
        unknowns, uncertain = (
            sum(probe.draws[n].size for n in probe.unknowns),
            dynamics.reaching(study.quantities.uncertain),
        )
        for what, count, limit in (
            (phrase("unknowns"), unknowns, MOST_UNKNOWNS),
            (phrase("groups"), self.blocks, MOST_HERDS),
        ):
            if count > limit:
                yield problem(
                    "{count:,} {what}, and a stochastic fit takes {limit}",
                    ("process",),
                    count=count,
                    what=what,
                    limit=limit,
                )
                return
        for column, own in self.observer.observed.items():
            series, key = own.series, ("observe", column)
            if (
                series.noise == "exact"
                and series.value
                and (uncertain - set(study.system.compartments)) & set(self.observer.value_of(column).names)
            ):
                yield problem("an exact observation cannot read a parameter that has a prior; give it a noise", key)
            several = (self.observer.index.weights(series.only).sum(axis=1) > 1).any()
            if (
                series.flows
                and several
                and "reporting" in series.numbers
                and dynamics.kind(self.observer.setting(column, "reporting")) != SINGLE
            ):
                yield problem("in a stochastic fit, reporting by stratum needs rows by stratum", key)
        if self.method == "exact" and self.particles:
            yield problem("the exact likelihood has no particles; remove this", ("particles",))
        elif not self.exact and self.method == "exact":
            why = (
                phrase("there are too many states")
                if self._steady
                else phrase(
                    "it needs known initial values, rates that change only at known switches, no events, and "
                    "continuous time"
                )
            )
            yield problem("the likelihood cannot be exact: {why}; remove this key", ("likelihood",), why=why)
        _ = self.schedules

    def filtered(
        self, values: Env, seeds: np.ndarray, particles: int, herd: int, *, traced: bool = False
    ) -> filters.Filtered:
        """One herd's filter for each draw, on all cores."""
        env, schedule = self._of_herd(values, len(seeds), herd), self.schedules[herd]
        rows = Rows.of(self.dynamics.matrix(env, len(seeds)), seeds[:, herd])
        rows.status[~np.isfinite(self.process.first(rows)[:, : self.process.count]).all(axis=1), 0] = at.BAD_RATE
        _ = routine("evolve" if self.exact else "advance"), self.process.kernel.equations, schedule.forced

        def block(span: slice) -> filters.Filtered:
            own = {name: x if len(x) == 1 else x[span] for name, x in env.items()}
            with np.errstate(all="ignore"):
                if self.lattices:
                    return filters.exactly(schedule, self.lattices[herd], own, rows[span], traced=traced)
                return filters.by_particles(schedule, own, rows[span], particles, leaps=self.leaps, traced=traced)

        width = sum(len(own.points) for own in self.lattices[herd]) if self.lattices else particles * self.process.width
        most = ROOM // 4 // width // (len(schedule.steps) if traced and not self.lattices else 1)
        logs, paths = map(
            np.concatenate, zip(*on_all_cores(block, len(seeds), min(most, 128), phrase("Filtering")), strict=True)
        )
        paths[rows.status[:, 0] > 0] = np.nan
        return logs, paths

    def log_likelihood(self, values: Env, seeds: np.ndarray, particles: int) -> np.ndarray:
        """By draw and herd."""
        return np.column_stack([self.filtered(values, seeds, particles, k)[0].sum(axis=1) for k in range(self.blocks)])

    def _seeds(self, draws: Draws) -> np.ndarray:
        kept = draws["_filter_seed"].astype(np.int64)
        return kept if kept.shape[1] == self.blocks else seeds_from(draws.rng("filters"), (draws.size, self.blocks))

    def paths(self, draws: Draws, herd: int) -> np.ndarray:
        """By draw, the latent state at each of a herd's times."""
        seeds = self._seeds(draws)
        keys = [(herd, seed) for seed in seeds[:, herd].tolist()]
        missing, found = {key: k for k, key in enumerate(keys) if key not in self._paths}, {}
        if missing:
            few = draws.taken(chosen := np.array(list(missing.values())))
            values, particles = self.define(NumpyScope(few.size, few.seed, few)), int(draws["_particles"][0])
            found = dict(
                zip(missing, self.filtered(values, seeds[chosen], particles, herd, traced=True)[1], strict=True)
            )
            self._paths |= found if (len(self._paths) + len(found)) * found[next(iter(found))].size < ROOM else {}
        return np.array([found[key] if key in found else self._paths[key] for key in keys])

    def states(self, rows: Rows, draws: Draws, times: np.ndarray) -> np.ndarray:
        """Within the data, the latent path, joined by straight lines. A typical herd and a new one have no data."""
        if "_filter_seed" not in draws:
            return super().states(rows, draws, times)
        runs, times = len(rows.inputs) // draws.size, np.broadcast_to(times, (len(rows.inputs), times.shape[-1]))
        first, begins, within = self.process.first(rows), np.full(len(rows.inputs), self.start), []
        for herd, schedule in enumerate(self.schedules):
            own, path = slice(run := herd + (runs > self.blocks), None, runs), self.paths(draws, herd)
            first[own], begins[own] = path[:, -1], schedule.times[-1]
            places = np.interp(early := times[run][times[run] <= begins[run]], schedule.times, np.arange(path.shape[1]))
            below, above, share = np.floor(places).astype(int), np.ceil(places).astype(int), (places % 1)[:, None]
            within.append((own, len(early), path[:, below] + share * np.nan_to_num(path[:, above] - path[:, below])))
        later = np.column_stack([begins, np.maximum(times, begins[:, None])])
        found = self.process.run(rows, first, later, leaps=self.leaps)
        for own, count, states in within:
            found[own, :count] = states
        return found

    def figures(self, env: Env, draws: Draws, efficacy: Any) -> tuple[dict[str, np.ndarray], list[Message]]:
        found, notes = super().figures(env, draws, efficacy)
        ends = np.pad([schedule.times[-1] for schedule in self.schedules], int(bool(self.study.herds)), "maximum")
        if "extinct" in found and (ends < self.study.stop).any():
            now = self.states(self.rows(env, draws), draws, np.tile(ends, draws.size)[:, None])[:, 0]
            found["extinct_now"] = 1.0 * (now[:, self.process.size + at.INFECTED] == 0)
        return found, notes

    def band_times(self) -> np.ndarray:
        """The data's times, and then regular ones."""
        times = np.unique(np.concatenate([schedule.times for schedule in self.schedules]))
        times = np.append(times[:: -(-len(times) // 300)], times[-1])
        return np.unique(np.append(times, np.linspace(times[-1], self.study.stop, 101)))

    def scope(self, s: Scope, values: Env) -> OneStepAhead:
        """Where its observations are simulated and weighed. A posterior's filters are kept among the draws."""
        assert isinstance(s, NumpyScope)
        if s.given is not None and "_filter_seed" in s.given:
            s.draws.add("_filter_seed", self._seeds(s.given), filter=range(self.blocks))
            s.draws.add("_particles", s.given["_particles"])
        return OneStepAhead(self, s.draws, values)


class OneStepAhead(Paths):
    """Under a posterior, each row is simulated from the latent state before it. Under the priors, all in one run."""

    outbreaks: LatentOutbreaks

    def __init__(self, outbreaks: LatentOutbreaks, draws: Draws, values: Env) -> None:
        super().__init__(outbreaks, draws)
        self.values = values

    def ends(self, rows: Rows, before: np.ndarray, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        if "_filter_seed" not in self.source:
            return states
        spans = np.stack([np.column_stack([np.full(len(times), self.outbreaks.start), times[:, :-1]]), times], axis=-1)
        each = Rows.of(np.repeat(rows.inputs, times.shape[1], axis=0), seeds_from(self.source.rng("steps"), times.size))
        first, leaps = before.reshape(times.size, -1), self.outbreaks.leaps
        return self.outbreaks.process.run(each, first, spans.reshape(-1, 2), leaps=leaps).reshape(states.shape)

    @cached_property
    def _terms(self) -> dict[str, np.ndarray]:
        """By column, draw and row. What several cells of one time give together goes to the first."""
        latent, size = self.outbreaks, self.source.size
        seeds = seeds_from(self.source.rng("likelihood"), (size, latent.blocks))
        found = {name: np.zeros((size, len(own.y))) for name, own in latent.observer.observed.items()}
        for herd, schedule in enumerate(latent.schedules):
            logs, carried = latent.filtered(self.values, seeds, latent.particles or USUAL_PARTICLES, herd)[0], 0.0
            for step, own in zip(schedule.steps, logs.T, strict=True):
                carried = carried + own
                for cell in step.ending[:1]:
                    found[cell.column][:, cell.row], carried = carried, 0.0
        return found

    def filtered(self, column: str, noise: Callable[[], Likelihood]) -> Callable[[], Likelihood]:
        """A column's likelihood, from that of its noise."""
        seen = self.outbreaks.observer.observed[column].seen
        return functools.partial(_Filtered, lambda: self._terms[column][:, seen], noise)


class _Filtered(Likelihood):
    """Each row's chance is given the rows before it."""

    def __init__(self, terms: Callable[[], np.ndarray], noise: Callable[[], Likelihood]) -> None:
        super().__init__()
        self.terms, self.noise = terms, noise

    def logp(self, y: np.ndarray) -> np.ndarray:
        return self.terms()

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return draw_where_finite(self.noise(), rng, shape)
