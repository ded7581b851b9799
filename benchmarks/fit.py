"""Whole fits beside NumPyro with diffrax. Needs the `bench` extra.

Name some of fit_studies.py's studies to run those alone, as `swiss` or, with a number of seeds, `swiss:1`.
"""

import json
import statistics
import sys
import tempfile
from pathlib import Path

import fit_studies
import numpy as np
from timing import BAYESEPI, heading, line, process, released

import bayesepi as be
from bayesepi.libraries.imports import quiet_import

az = quiet_import("arviz")
PEER_LENGTH = {"swiss": 300, "herds": 300}
"""Its tuning draws, and its draws, where the usual 1,000 would take it very long."""


def effective(arrays):
    columns = (x for array in arrays for x in np.moveaxis(array.reshape(*array.shape[:2], -1), -1, 0))
    return min(float(az.ess(x)) for x in columns)


def ours(study, seed, **environment):
    """Seconds, and the result."""
    out = tempfile.mkdtemp(dir=study.parent)
    taken = process("-P", *BAYESEPI, "run", study, "--out", out, "--no-report", "--seed", seed, **environment)[0]
    return taken, be.load(out)


def lowest(result, names):
    return result.summary().set_index("quantity")["ess_bulk"][names].min()


def measured(name, study, seed, names):
    """By program: seconds, effective draws, and whether it was free of divergences."""
    taken, result = ours(study, seed)
    found = {"ours": (taken, lowest(result, names), result.diagnostics.passed)}
    peer = Path(__file__).with_name("fit_peer.py")
    taken, draws = (
        process(peer, name, study.parent, seed, PEER_LENGTH.get(name, 1000))[0],
        np.load(study.with_name("peer.npz")),
    )
    return found | {"peer": (taken, effective(draws[key] for key in names), not draws["diverging"].any())}


def compared(name, seeds, folder):
    study = fit_studies.write(name, folder)
    model = be.read_study(study)
    names = [
        key for key, value in model.definitions().items() if not getattr(value, "constant", isinstance(value, str))
    ]
    names = [key for key in names if key not in ("size", "confirmed")]
    short = model.replace(draws=400, tune=150, target_accept=0.8, metric="low-rank")  # warms the caches too
    medians = be.fit(short, seed=0).summary().groupby("quantity")["q50"].agg(list)
    start = {key: medians[key] if key == "introduced" else medians[key][0] for key in names}
    study.with_suffix(".json").write_text(json.dumps(start))
    runs = [measured(name, study, seed, names) for seed in range(1, seeds + 1)]

    def cell(key):
        taken, rate = (
            statistics.median(f(*run[key][:2]) for run in runs) for f in (lambda t, _: t, lambda t, n: n / t)
        )
        return taken, rate, f"{rate:,.3g} in {taken:.1f} s; {sum(run[key][2] for run in runs)} of {seeds} sound"

    taken, rate, text = cell("ours")
    other = cell("peer")
    line(name, text, "NumPyro", other[2], f"{rate / other[1]:.1f}", f"{taken / other[0]:.2f}")
    if name == "herds":
        old = released(folder, "8fd7ffa")
        before = [ours(study, seed, PYTHONPATH=old) for seed in range(seeds + 1)][1:]  # the first warms its caches
        was = statistics.median(lowest(result, names) / seconds for seconds, result in before)
        line(name, f"{rate:.3g}", "8fd7ffa", f"{was:.3g}", f"{rate / was:.1f}", "")
    if name == "sir":
        empty = (
            {"BAYESEPI_CACHE": f"{folder}/c{k}", "PYTENSOR_FLAGS": f"base_compiledir={folder}/p{k}"} for k in range(3)
        )
        cold = statistics.median(ours(study, 1, **caches)[0] for caches in empty)
        line("sir, caches empty", f"{cold:.1f} s", "NumPyro", f"{other[0]:.1f} s", "", f"{cold / other[0]:.2f}")


with tempfile.TemporaryDirectory() as temporary:
    heading("Study", "bayesepi", "Beside", "Theirs", "Ratio of rates", "Ratio of times")
    for wanted in sys.argv[1:] or fit_studies.STUDIES:
        name, _, seeds = wanted.partition(":")
        compared(name, int(seeds or 3), Path(temporary))
