"""Excel's densities, distribution functions and their inverses, by their old and new names."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from bayesepi.models.workbook.excel.functions.mathematics import floor
from bayesepi.models.workbook.excel.functions.registry import numeric, only
from bayesepi.models.workbook.excel.work import DISTRIBUTION_COST
from bayesepi.priors.discrete import count_quantiles


def _either(family: Any, cumulative: Any, x: Any, *arguments: Any) -> np.ndarray:
    """SciPy gives NaN, and so #NUM!, for arguments that are out of range."""
    density = family.pmf if isinstance(family, stats.rv_discrete) else family.pdf
    if np.all(cumulative):
        return family.cdf(x, *arguments) + 0 * cumulative
    return np.where(cumulative, family.cdf(x, *arguments) if np.any(cumulative) else 0, density(x, *arguments))


def _inside(p: np.ndarray) -> np.ndarray:
    return only((p > 0) & (p < 1), p)


def _from_zero(x: np.ndarray) -> np.ndarray:
    return only(x >= 0, x)


def _beta(x: Any, a: Any, b: Any, cumulative: Any, low: Any = 0, high: Any = 1) -> np.ndarray:
    return only((low <= x) & (x <= high), _either(stats.beta, cumulative, x, a, b, low, high - low))


def _binomial(k: Any, n: Any, p: Any, cumulative: Any) -> np.ndarray:
    return only((k >= 0) & (floor(k) <= n), _either(stats.binom, cumulative, floor(k), floor(n), p))


def _binomial_range(n: Any, p: Any, first: Any, last: Any = None) -> np.ndarray:
    last = first if last is None else last
    return only(last >= first, _binomial(last, n, p, 1) - _binomial(first, n, p, 1) + _binomial(first, n, p, 0))


def _binomial_quantile(n: Any, p: Any, level: Any) -> np.ndarray:
    valid = (n >= 0) & (n < 2**53) & (p >= 0) & (p <= 1) & (level >= 0) & (level <= 1)
    return only(valid, count_quantiles(stats.binom, *(np.where(valid, x, 0) for x in (level, floor(n), p))))


def _hypergeometric(k: Any, sample: Any, marked: Any, population: Any, cumulative: Any = 0) -> np.ndarray:
    k, sample, marked, population = map(floor, (k, sample, marked, population))
    return only(k >= 0, _either(stats.hypergeom, cumulative, k, only(population < 1e9, population), marked, sample))


def _negative_binomial(failures: Any, successes: Any, p: Any, cumulative: Any = 0) -> np.ndarray:
    return _either(stats.nbinom, cumulative, floor(_from_zero(failures)), floor(successes), p)


def _lognormal(x: Any, mu: Any, sigma: Any, cumulative: Any = 1) -> np.ndarray:
    return _either(stats.lognorm, cumulative, only(x > 0, x), sigma, 0, np.exp(mu))


def _tails(x: Any, df: Any, tails: Any) -> np.ndarray:
    return only((tails >= 1) & (tails < 3), floor(tails) * stats.t.sf(_from_zero(x), floor(df)))


_ALL: dict[str, tuple[str, Callable[..., Any]]] = {
    "NORMDIST NORM.DIST": ("vvvv", lambda x, mean, sd, c: _either(stats.norm, c, x, mean, sd)),
    "NORMSDIST": ("v", special.ndtr),
    "NORM.S.DIST": ("vv", lambda x, c: _either(stats.norm, c, x)),
    "NORMINV NORM.INV": ("vvv", lambda p, mean, sd: only(sd > 0, mean + sd * special.ndtri(p))),
    "NORMSINV NORM.S.INV": ("v", special.ndtri),
    "LOGNORMDIST": ("vvv", _lognormal),
    "LOGNORM.DIST": ("vvvv", _lognormal),
    "LOGINV LOGNORM.INV": ("vvv", lambda p, mu, s: only(s > 0, np.exp(mu + s * special.ndtri(_inside(p))))),
    "BETADIST": ("vvv|vv", lambda x, a, b, *ends: _beta(x, a, b, 1, *ends)),
    "BETA.DIST": ("vvvv|vv", _beta),
    "BETAINV BETA.INV": ("vvv|vv", lambda p, a, b, lo=0, hi=1: stats.beta.ppf(only(p > 0, p), a, b, lo, hi - lo)),
    "GAMMADIST GAMMA.DIST": ("vvvv", lambda x, a, b, c: _either(stats.gamma, c, _from_zero(x), a, 0, b)),
    "GAMMAINV GAMMA.INV": ("vvv", lambda p, a, b: stats.gamma.ppf(p, a, 0, b)),
    "EXPONDIST EXPON.DIST": ("vvv", lambda x, r, c: _either(stats.expon, c, _from_zero(x), 0, 1 / only(r > 0, r))),
    "WEIBULL WEIBULL.DIST": ("vvvv", lambda x, a, b, c: _either(stats.weibull_min, c, _from_zero(x), a, 0, b)),
    "BINOMDIST BINOM.DIST": ("vvvv", _binomial),
    "BINOM.DIST.RANGE": ("vvv|v", _binomial_range),
    "CRITBINOM BINOM.INV": ("vvv", _binomial_quantile),
    "POISSON POISSON.DIST": ("vvv", lambda k, mean, c: _either(stats.poisson, c, floor(_from_zero(k)), mean)),
    "HYPGEOMDIST": ("vvvv", _hypergeometric),
    "HYPGEOM.DIST": ("vvvvv", _hypergeometric),
    "NEGBINOMDIST": ("vvv", _negative_binomial),
    "NEGBINOM.DIST": ("vvvv", _negative_binomial),
    "CHISQ.DIST": ("vvv", lambda x, df, c: _either(stats.chi2, c, _from_zero(x), floor(df))),
    "CHIDIST CHISQ.DIST.RT": ("vv", lambda x, df: stats.chi2.sf(_from_zero(x), floor(df))),
    "CHISQ.INV": ("vv", lambda p, df: stats.chi2.ppf(p, floor(df))),
    "CHIINV CHISQ.INV.RT": ("vv", lambda p, df: stats.chi2.isf(p, floor(df))),
    "T.DIST": ("vvv", lambda x, df, c: _either(stats.t, c, x, floor(df))),
    "T.DIST.RT": ("vv", lambda x, df: stats.t.sf(x, floor(df))),
    "T.DIST.2T": ("vv", lambda x, df: _tails(x, df, 2)),
    "TDIST": ("vvv", _tails),
    "T.INV": ("vv", lambda p, df: stats.t.ppf(p, floor(df))),
    "TINV T.INV.2T": ("vv", lambda p, df: only(p <= 1, stats.t.isf(p / 2, floor(df)))),
    "F.DIST": ("vvvv", lambda x, a, b, c: _either(stats.f, c, _from_zero(x), floor(a), floor(b))),
    "FDIST F.DIST.RT": ("vvv", lambda x, a, b: stats.f.sf(_from_zero(x), floor(a), floor(b))),
    "F.INV": ("vvv", lambda p, a, b: stats.f.ppf(p, floor(a), floor(b))),
    "FINV F.INV.RT": ("vvv", lambda p, a, b: stats.f.isf(p, floor(a), floor(b))),
    "CONFIDENCE CONFIDENCE.NORM": (
        "vvv",
        lambda alpha, sd, n: only(sd > 0, -special.ndtri(_inside(alpha) / 2) * sd / np.sqrt(floor(n))),
    ),
    "CONFIDENCE.T": (
        "vvv",
        lambda alpha, sd, n: only(sd > 0, stats.t.isf(_inside(alpha) / 2, floor(n) - 1) * sd / np.sqrt(floor(n))),
    ),
}
for _names, (_takes, _work) in _ALL.items():
    numeric(_names, _takes, _work, DISTRIBUTION_COST)
