"""Values for a system's inputs under a scope, shaped by draw (in NumPy), herd and cell."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesepi.core.conditional import Conditional
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import HierarchicalPrior, Scope
from bayesepi.messages import located
from bayesepi.priors import Normal, Prior

HERD = "group"
STANDARD = Normal(0, 1)


class Binding:
    """If `widened`, which needs NumPy, a typical herd comes before the real ones, and a new one after."""

    def __init__(self, s: Scope, herds: Sequence[str], *, widened: bool = False) -> None:
        self.s, self.herds, self.widened = s, herds, widened and bool(herds)
        self.replay = s if isinstance(s, NumpyScope) else None
        if herds:
            s.axis(HERD, herds)

    def known(self, name: str, values: np.ndarray) -> Any:
        """Numbers by cell, or by herd and cell. The typical herd and the new one take the median."""
        if values.ndim > 1 and self.widened:
            values = np.vstack([np.median(values, axis=0), values, np.median(values, axis=0)])
        if values.shape[1:] == (1,):  # PyTensor must see that this axis has length 1
            return self.s.data(name, values[:, 0])[:, None]
        return self.s.data(name, values)

    def single(self, name: str, prior: Prior | HierarchicalPrior, title: str | None = None) -> Any:
        """One unknown for all the herds."""
        if isinstance(prior, HierarchicalPrior):
            value = self.s.shaped(name, self._by_herd(prior, slice(1) if self.replay else 0))
        else:
            value = self.s.unknown(name, prior, title=title)
        return value[..., None] if self.replay else value

    def _by_herd(self, prior: HierarchicalPrior, herds: Any) -> HierarchicalPrior:
        def part(value: Any) -> Any:
            value = value[..., 0] if getattr(value, "ndim", 0) else value
            return value[..., herds] if getattr(value, "ndim", 0) and self.replay and value.shape[-1] > 1 else value

        return HierarchicalPrior(part(prior.alpha), None if prior.beta is None else part(prior.beta))

    def each(
        self, name: str, prior: Prior | HierarchicalPrior, title: str | None = None, typical: float | None = None
    ) -> Any:
        """An unknown for each herd. The typical herd's is their median unless given; a new one's is drawn."""
        if isinstance(prior, HierarchicalPrior):
            values = self.s.shaped(name, self._by_herd(prior, slice(1, -1) if self.widened else slice(None)), HERD)
            prior = self._by_herd(prior, slice(-1, None))
        else:
            values = self.s.unknown(name, prior, HERD, title=title)
        if self.widened and self.replay:
            first = np.median(values, axis=1) if typical is None else np.full(len(values), typical)
            values = np.column_stack([first, values, self.replay.fresh(f"new {name}", prior, (len(values),))])
        return values[..., None]

    def several(self, name: str, prior: Prior, labels: Sequence[str], title: str) -> Any:
        """An unknown for each of some cells."""
        self.s.axis(dim := f"{name.lstrip('_')}_cell", labels)
        values = self.s.unknown(name, prior, dim, title=title)
        return values[:, None] if self.replay else values

    def walk(self, name: str, fitted: Sequence[str], later: int) -> Any:
        """A walk of standard normal steps from 0. Those `later` than the data need no sampler."""
        lead = (self.replay.draws.size, 1) if self.replay else ()
        steps = [np.zeros((*lead, 1)), *([self.several(name, STANDARD, fitted, "")] if fitted else [])]
        steps.append(self.replay.fresh(f"later {name}", STANDARD, (*lead, later)) if self.replay else np.zeros(later))
        return self.s.xp.concatenate(steps, axis=-1).cumsum(axis=-1)

    def conditional(
        self, name: str, prior: Conditional, value_of: Callable[..., Any], key: Sequence[str], *, by_herd: bool
    ) -> Callable[[Mapping[str, Any]], Any]:
        """A function from the other names' values to that of a prior that reads them."""

        def make(env: Mapping[str, Any]) -> Any:
            arguments = {part: value_of(tree, env, self.s.xp) for part, tree in prior.trees.items()}
            if self.replay:
                with located(*key):
                    prior.check(arguments, self.replay.draws.size)
            standard = (self.each if by_herd else self.single)(name, prior.standard(arguments), "")
            return prior.value(self.s, arguments, standard)

        return make
