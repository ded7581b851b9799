"""Nothing of the user's is replaced or removed, and a failure leaves the earlier results whole."""

import errno
import json
import os
import signal
import sys
import tempfile
import time

import pytest
from helpers import MODELS, contents, copy_examples, python, refused

import bayesepi as be
from bayesepi.files import LEDGER, Destination, Ledger, leftovers, scratch
from bayesepi.jobs import outputs
from bayesepi.jobs import run as running
from bayesepi.models import FOLDERS
from bayesepi.models.studies import kind_named

STUDY = MODELS / "fmd_infection_rate.toml"
COUNTS = "tested,positive\n50,5\n"


@pytest.fixture
def no_fit(monkeypatch):
    """From when it is called, starting a fit fails the test."""
    return lambda: monkeypatch.setattr(running, "fit", lambda model: pytest.fail("the work began"))


@pytest.mark.parametrize("name", ["summary.csv", "apparent.csv", "predictive.csv", "posterior.nc", "report.html"])
def test_a_table_is_never_replaced_by_an_output(cli, tmp_path, no_fit, name):
    (tmp_path / name).write_text(COUNTS)
    (tmp_path / "s.toml").write_text(f'kind = "prevalence"\ndata = "{name}"')
    before, _ = contents(tmp_path), no_fit()
    run = cli("run", tmp_path / "s.toml", "--out", tmp_path)
    assert (run.returncode, f"{name}: the study reads this file" in run.stderr) == (2, True)
    assert contents(tmp_path) == before


def test_nor_from_python(tmp_path):
    (tmp_path / "summary.csv").write_text(COUNTS)
    posterior = be.fit(be.Proportion(data=tmp_path / "summary.csv"))
    for write in (lambda: be.write(posterior, tmp_path), lambda: be.run(posterior.model, tmp_path)):
        with refused("summary.csv: the study reads"):
            write()
    with refused("summary.csv: the study reads"):
        posterior.save(tmp_path / "summary.csv")
    assert contents(tmp_path) == {"summary.csv": COUNTS.encode()}


def test_an_output_that_became_an_input_is_kept(tmp_path):
    be.run({"kind": "prevalence", "data": [{"group": "a", "tested": 50, "positive": 5}]}, tmp_path)
    before = contents(tmp_path)
    with refused("apparent.csv: the study reads"):  # this kind would only have removed it
        be.run({"kind": "infection-rate", "data": {"file": tmp_path / "apparent.csv"}}, tmp_path)
    assert contents(tmp_path) == before


def test_a_result_that_a_prior_comes_from_is_kept(tmp_path):
    first = be.run(STUDY, tmp_path, report=False)
    before, rows = contents(tmp_path), [{"tested": 50, "positive": 5}]
    for prior in ({"from": str(tmp_path), "quantity": "infection_rate"}, first.as_prior("infection_rate")):
        with refused("posterior.nc: .*(prior of the study comes from|study reads)"):
            be.run({"kind": "infection-rate", "prior": prior, "data": rows}, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["summary.csv", "report.html", "figures/prior_posterior.png"])
def test_a_foreign_or_edited_file_is_kept(tmp_path, no_fit, name):
    be.run(STUDY, tmp_path / "ours")
    for folder, why in (("ours", "has changed since"), ("theirs", "did not write")):
        (tmp_path / folder / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / folder / name).write_text("mine")
        before, _ = contents(tmp_path), no_fit()
        with refused(f"{os.path.basename(name)}: .*{why}"):
            be.run(STUDY, tmp_path / folder)
        assert contents(tmp_path) == before


def test_a_rerun_removes_its_own_stale_files_and_no_others(tmp_path):
    be.run(STUDY, tmp_path)
    (tmp_path / "figures" / "mine.png").write_text("mine")
    be.run(STUDY, tmp_path, report=False)
    assert not (tmp_path / "report.html").exists()
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["mine.png"]


def test_an_edited_file_that_would_only_go_stale_is_kept_too(tmp_path):
    be.run(STUDY, tmp_path)
    (tmp_path / "report.html").write_text("mine")
    with refused("report.html: this file has changed"):
        be.run(STUDY, tmp_path, report=False)


def as_version_0_1(folder):
    """It listed names alone, after writing them."""
    (folder / LEDGER).write_text("\n".join(Ledger(folder).entries))


def test_results_of_the_first_release_can_be_rerun_unless_edited(tmp_path):
    be.run(STUDY, tmp_path)
    as_version_0_1(tmp_path)
    be.run(STUDY, tmp_path, seed=2)
    assert be.load(tmp_path).model.seed == 2
    as_version_0_1(tmp_path)
    (tmp_path / "summary.csv").write_text("mine")
    os.utime(tmp_path / "summary.csv", (time.time() + 60,) * 2)
    with refused("summary.csv: this file has changed"):
        be.run(STUDY, tmp_path)


def test_a_list_of_files_cannot_reach_outside_its_folder(tmp_path):
    (tmp_path / "mine.csv").write_text(COUNTS)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / LEDGER).write_text(f"../mine.csv\n{tmp_path / 'mine.csv'}")
    be.run(STUDY, tmp_path / "out", report=False)
    assert (tmp_path / "mine.csv").read_text() == COUNTS


def test_update_optimise_and_demo_refuse_too(cli, tmp_path):
    be.run(STUDY, tmp_path / "first", report=False)
    for name in ("next/summary.csv", "best/optimal.toml", "demo/index.html", "demo2/fit/summary.csv"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(COUNTS)
    before = contents(tmp_path)
    for name, *command in (
        ("summary.csv", "update", tmp_path / "first", tmp_path / "next/summary.csv", "--out", tmp_path / "next"),
        ("optimal.toml", "optimise", MODELS / "fmd_argentina.toml", "--capacity", 0.4, "--out", tmp_path / "best"),
        ("index.html", "demo", "--out", tmp_path / "demo"),
        ("summary.csv", "demo", "--out", tmp_path / "demo2"),
    ):
        run = cli(*command)
        assert (run.returncode, f"{name}: " in run.stderr) == (2, True), run.stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=[pytest.mark.slow] * (kind in ("model", "prevalence", "simulate")))
        for kind in FOLDERS
        if kind != "fit"
    ],
)
def test_every_file_written_was_foreseen(tmp_path, kind):
    model = be.read_study(copy_examples(tmp_path) / f"{kind_named(kind).example}.toml")
    wanted = outputs.OutputOptions.of(True, ["latex", "xlsx"], "en")
    outputs.write_result(be.fit(model, draws=4000 if kind == "model" else 400), tmp_path / "out", wanted)
    assert set(Ledger(tmp_path / "out").entries) <= set(outputs.file_names(model, wanted))


def test_results_get_the_folders_permissions_and_an_unwritable_one_fails_at_once(tmp_path, monkeypatch):
    """On Windows `tempfile` makes folders for their owner alone, and retries a forbidden one for hours."""
    posterior = be.run(STUDY)
    for name in ("mkdtemp", "mkstemp", "NamedTemporaryFile"):
        monkeypatch.setattr(tempfile, name, lambda *_, **__: pytest.fail("tempfile was used"))
    modes, make = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or make(path, mode))
    be.write(posterior, tmp_path / "out")
    posterior.save(tmp_path / "one.nc")
    assert set(modes) == {0o777}

    def forbidden(path, mode=0):
        modes.append(mode)
        raise PermissionError(errno.EACCES, "Access is denied")

    modes.clear()
    monkeypatch.setattr(os, "mkdir", forbidden)
    with refused("other: cannot write here"):
        be.write(posterior, tmp_path / "other")
    assert len(modes) == 1


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("name", ["summary.csv", "posterior.nc", "report.html"])
def test_a_file_that_opens_but_cannot_be_moved_rolls_all_back(tmp_path, monkeypatch, name, links):
    be.run(STUDY, tmp_path)
    before = contents(tmp_path)

    def unless_open(usual):
        def change(*paths, **options):
            if tmp_path / name in paths:
                raise PermissionError(errno.EACCES, "being used by another process")
            return usual(*paths, **options)

        return change

    def no_links(*_):
        raise OSError(errno.EPERM, "not on this file system")

    for function in ("replace", "unlink"):
        monkeypatch.setattr(os, function, unless_open(getattr(os, function)))
    if not links:
        monkeypatch.setattr(os, "link", no_links)
    with refused(f"{name}: cannot be replaced.*close it.*as it was"):
        be.run(STUDY, tmp_path, seed=2, report=False)
    assert contents(tmp_path) == before


def test_a_rollback_that_fails_says_so_and_keeps_the_earlier_files(tmp_path, monkeypatch):
    be.run(STUDY, tmp_path, report=False)
    before, usual, moved = contents(tmp_path), os.replace, []

    def failing(source, target):
        moved.extend([target] if target.parent == tmp_path else [])
        if len(moved) > 1:
            raise OSError(errno.EIO, "the drive has gone")
        usual(source, target)

    monkeypatch.setattr(os, "replace", failing)
    with refused("could not be put back either: the earlier ones are in") as error:
        be.run(STUDY, tmp_path, seed=2, report=False)
    assert "as it was" not in str(error.value)
    assert contents(next(tmp_path.glob("earlier-*"))) == before


MID_WRITE = """
import os, signal
from bayesepi import cli
from bayesepi.storage import archive
signal.signal(signal.SIGINT, signal.default_int_handler)
write = archive._write_group
def stop(group, dataset):
    write(group, dataset)
    os.kill(os.getpid(), {number})
archive._write_group = stop
cli.main()
"""
FULL_DISK = """
import resource, signal
from bayesepi import cli
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
cli.main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
@pytest.mark.parametrize(
    ("how", "code", "by"),
    [("SIGKILL", -9, ""), ("SIGINT", 130, ""), ("full disk", 2, ""), ("full disk", 2, 'by="herd"')],
)
def test_earlier_results_stay_whole(tmp_path, how, code, by):
    study, out = tmp_path / "s.toml", tmp_path / "out"
    study.write_text(f'kind = "infection-rate"\n{by}\ndata = [{{ herd = "A", tested = 9, positive = 2 }}]')
    be.run(study, out, report=False)
    before = contents(out)
    script = FULL_DISK if how == "full disk" else MID_WRITE.format(number=getattr(signal, how))
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    run = python("-c", script, "run", study, "--out", out, "--seed", 2, "--no-report", env=env)
    assert run.returncode == code, run.stderr
    assert "Traceback" not in run.stderr
    assert ("most likely for lack of memory" in run.stderr) == (how == "SIGKILL")
    if how == "SIGKILL":
        assert list(out.glob(".partial-*"))
        Destination(out, "run").check()
    assert contents(out) == before


MID_MOVE = """
import os, pathlib
from bayesepi import cli
usual, moved = os.replace, []
def replace(source, target):
    usual(source, target)
    moved.extend([target] * (pathlib.Path(target).parent.name == "out"))
    if len(moved) == 2:
        os.kill(os.getpid(), 9)
os.replace = replace
cli.main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_run_killed_while_moving_its_files_in_is_finished_by_the_next(tmp_path):
    be.run(STUDY, out := tmp_path / "out", report=False)
    assert python("-c", MID_MOVE, "run", STUDY, "--out", out, "--seed", 2, "--no-report").returncode == -9
    Destination(out, "run").check()
    ledger = Ledger(out)
    assert (
        be.load(out).model.seed == 2 and all(map(ledger.untouched, ledger.entries)) and not list(out.glob(".partial-*"))
    )


def test_only_what_no_live_run_owns_is_cleared(tmp_path):
    (dead := tmp_path / ".partial-0123456789ab").mkdir()
    (tmp_path / ".partial-notes.txt").write_text("mine")
    (outside := tmp_path / "outside.txt").write_text("kept")
    (inner := tmp_path / "out" / dead.name).mkdir(parents=True)
    (inner / ".journal").write_text(json.dumps([["../outside.txt", None, leftovers.stamp(outside)]]))
    with scratch(tmp_path) as live:
        leftovers.clear(tmp_path)
        leftovers.clear(tmp_path / "out")
        assert live.exists() and not dead.exists() and not inner.exists()
    assert sorted(path.name for path in tmp_path.iterdir()) == [".partial-notes.txt", "out", "outside.txt"]


def test_running_out_of_memory_is_told_and_replaces_nothing(cli, tmp_path, monkeypatch):
    be.run(STUDY, tmp_path, report=False)
    before = contents(tmp_path)
    monkeypatch.setattr(outputs, "write_tables", lambda *_, **__: bytearray(2**60))
    run = cli("run", STUDY, "--out", tmp_path, "--seed", 2, "--no-report")
    assert (run.returncode, "ran out of memory" in run.stderr, contents(tmp_path)) == (2, True, before)


SHORT_OF_MEMORY = """
import os, resource, signal, threading
import psutil
from bayesepi import cli
from bayesepi.jobs import run
signal.signal(signal.SIGINT, signal.default_int_handler)
def fit(model):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + {room}, resource.RLIM_INFINITY))
    {fault}
run.fit = fit
cli.main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
@pytest.mark.parametrize(
    ("fault", "room", "code", "last"),
    [
        ("threading.stack_size(2**26); threading.Thread().start()", 10**7, 2, "ran out of memory"),
        ("signal.raise_signal(signal.SIGINT)", 10**7, 2, "ran out of memory"),  # as OpenBLAS does
        ("os.abort()", 10**7, -6, "most likely for lack of memory"),
        ("raise RuntimeError('a fault of ours')", 10**10, 1, "a fault of ours"),
    ],
)
def test_a_library_that_is_refused_memory_ends_in_one_message(tmp_path, fault, room, code, last):
    (study := tmp_path / "s.toml").write_text('kind = "infection-rate"\ndata = [{ tested = 9, positive = 2 }]')
    run = python("-c", SHORT_OF_MEMORY.format(fault=fault, room=room), "run", study, "--out", tmp_path / "out")
    assert (run.returncode, last in run.stderr.splitlines()[-1], "Traceback" in run.stderr) == (code, True, code == 1)
