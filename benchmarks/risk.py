"""Start-up, the risk example, and a million draws."""

import tempfile

from timing import BAYESEPI, ROOT, heading, in_turn, line, process

with tempfile.TemporaryDirectory() as out:
    run = (*BAYESEPI, "run", ROOT / "models/fmd_argentina.toml", "--out", out)
    commands = (*BAYESEPI, "--help"), ("-c", "import bayesepi"), ("-c", "import pandas"), run, ("-c", "import pymc")
    helped, imported, pandas, example, pymc = in_turn(*commands)
    heading("Job", "bayesepi", "Beside", "Ratio", "Target")
    for name, ours, peer, theirs, target in (
        ("`bayesepi --help`", helped, "`import pandas`", pandas, 1),
        ("`import bayesepi`", imported, "`import pandas`", pandas, 1),
        ("The example with its report", example, "`import pymc`", pymc, 4),
    ):
        line(name, f"{ours:.2f} s", f"{peer}, {theirs:.2f} s", f"{ours / theirs:.2f}", f"≤ {target}")
    (small, _, _), (large, memory, _) = (process(*run, "--draws", draws) for draws in (100_000, 1_000_000))
    line(
        "1,000,000 draws",
        f"{large:.1f} s, {memory:.2f} GB",
        f"100,000 draws, {small:.1f} s",
        f"{large / small:.1f}",
        "≤ 12; < 2 GB",
    )
