"""The methods of a study as it was run: a kind's own paragraphs, and then what every kind can say of itself."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.libraries.versions import versions
from bayesepi.messages import listing
from bayesepi.priors import Saved
from bayesepi.report.page import Section
from bayesepi.report.sections import Result

MOST_LISTED, LONGEST_PRIOR = 12, 90
_LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "pymc": "PyMC", "nutpie": "nutpie", "arviz": "ArviZ"}


def _likelihood(result: Result, replay: NumpyScope) -> str:
    t, series = result.t, dict[str, list[str]]()
    families = {
        "Bernoulli": t("Bernoulli"),
        "BetaBinomial": t("beta-binomial"),
        "Binomial": t("binomial"),
        "Either": t("a mixture of two classes"),
        "Exactly": t("exact counts"),
        "LogNormal": t("lognormal"),
        "Multinomial": t("multinomial"),
        "NegativeBinomial": t("negative binomial"),
        "Normal": t("normal"),
        "Poisson": t("Poisson"),
    }
    for name, seen in replay.observations.items():
        # A family of a kind's own is for its own paragraphs to describe.
        if family := families.get(type(seen.likelihood).__name__):
            series.setdefault(family, []).append(f"{result.label(name)} (n = {t.value(len(seen.y))})")
    parts = [t("{family} for {data}", family=family, data=listing(names, 6)) for family, names in series.items()]
    return t("Likelihood: {parts}.", parts="; ".join(parts)) if parts else ""


def _priors(result: Result, replay: NumpyScope) -> str:
    t = result.t
    priors = {result.label(own.title): own.prior for own in replay.unknowns.values() if own.title}
    # Draws that stand in for a prior of the user's own PyMC model would say nothing; its equations state it.
    priors = {name: own for name, own in priors.items() if not isinstance(own, Saved) or own.source}
    priors = priors or {f"`{key}`": own for key, own in result.model.stated_priors().items() if not own.constant}
    parts = [
        f"{name} ~ `{text if len(text := str(prior)) <= LONGEST_PRIOR else text[:LONGEST_PRIOR] + '…'}`"
        for name, prior in list(priors.items())[:MOST_LISTED]
    ]
    if len(priors) > MOST_LISTED:
        parts.append(t("and {count} more, listed under Inputs", count=len(priors) - MOST_LISTED))
    return t("Priors: {parts}.", parts="; ".join(parts)) if parts else ""


def _sampling(result: Result) -> str:
    t, cite, model, method = result.t, result.cite, result.model, result.posterior.method
    size = {"draws": result.draws.size, "seed": str(model.seed)}
    if method == "deterministic":
        return t("No input is uncertain, so the model was worked out once.")
    if method == "monte-carlo":
        return t("Uncertainty was carried through by Monte Carlo: {draws} draws, with seed {seed}.", **size)
    if method == "exact":
        return t(
            "The posterior was drawn from directly, with no Markov chain: {draws} draws, with seed {seed}.", **size
        )
    if method in ("nuts", "reweighted"):
        how = t(
            "The posterior was sampled by the No-U-Turn Sampler {nuts}, as nutpie implements it, on a PyMC model "
            "{pymc}.",
            nuts=cite("hoffman2014"),
            pymc=cite("abril-pla2023"),
        )
        if method == "reweighted":
            how += " " + t(
                "Those draws were reweighted for the new evidence by Pareto smoothed importance sampling {work}.",
                work=cite("vehtari2024"),
            )
    elif method == "particles":
        how = t(
            "The posterior was sampled by Metropolis, with the likelihood estimated by a particle filter {work}.",
            work=cite("andrieu2010"),
        )
    else:
        how = t("The posterior was sampled by Metropolis, with the exact likelihood.")
    return how + " " + t("{draws} draws were kept, in {chains} chains, with seed {seed}.", chains=model.chains, **size)


def _checks(result: Result) -> str:
    t, found, said = result.t, result.posterior.diagnostics, []
    if found.figures:
        said.append(
            t(
                "Convergence was judged by the rank-normalised R-hat (highest {r_hat}) and the effective sample size "
                "(lowest {size}) {work}, as ArviZ {arviz} computes them.",
                r_hat=f"{found.figures['r_hat']:.3f}",
                size=int(min(found.figures["ess_bulk"], found.figures["ess_tail"])),
                work=result.cite("vehtari2021"),
                arviz=result.cite("kumar2019"),
            )
        )
        said.append(t("The sampler's checks passed.") if found.passed else t("The sampler's checks failed."))
    if "prior_shift" in result.tables:
        said.append(t("Each prior was checked for conflict with the data."))
    if "predictive" in result.tables:
        said.append(t("Each observation was compared with its posterior predictive interval."))
    if steps := max((item.step for item in result.posterior.evidence), default=0):
        said.append(t("The result is that of all the evidence under the original priors (updates: {n}).", n=steps))
    return " ".join(said)


def _software(result: Result) -> str:
    found, method = versions(), result.posterior.method
    used = ["numpy", "scipy", *["pymc", "nutpie"] * (method in ("nuts", "reweighted"))]
    used += ["arviz"] * bool(result.posterior.diagnostics.figures)
    found["scipy"] += " " + result.cite("virtanen2020")
    return result.t(
        "This report was written by bayesepi {version}, with {libraries}.",
        version=found["bayesepi"],
        libraries=", ".join(f"{_LIBRARIES[name]} {found[name]}" for name in used),
    )


def methods(result: Result, own: Sequence[str]) -> list[Section]:
    """The methods, after a kind's `own` paragraphs on its model, and the works that the report cites."""
    replay = result.model.replay(1, result.draws.seed, result.draws.taken(np.arange(1)))
    model = " ".join(filter(None, [_likelihood(result, replay), _priors(result, replay)]))
    computation = " ".join(filter(None, [_sampling(result), _checks(result)]))
    return [
        Section(result.t("Methods"), [*own, model, computation, _software(result)]),
        Section(result.t("References"), result.cite.listed()),
    ]
