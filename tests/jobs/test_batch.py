import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
from helpers import contents, refused

import bayesepi as be
from bayesepi.jobs import batch as batches
from bayesepi.jobs.pool import each, local_processes, reason

ROWS = [{"herd": f"H{k}", "tested": 40, "positive": 3 * k} for k in range(1, 7)]
STUDY = {"kind": "infection-rate", "by": "herd", "data": ROWS, "seed": 1}


@pytest.fixture(scope="module")
def serial():
    with ThreadPoolExecutor(1) as pool:
        return be.run(STUDY, executor=pool)


def test_each_group_is_fitted_alone(serial):
    summary = serial.summary()
    assert summary["group"].tolist() == list(serial) == [f"H{k}" for k in range(1, 7)]
    assert ((summary["mean"] - [(1 + 3 * k) / 42 for k in range(1, 7)]).abs() < 4.5 * summary["mcse_mean"]).all()
    assert serial["H2"].model.data["positive"] == [6]


def test_results_depend_on_neither_the_workers_nor_the_other_groups(serial):
    pd.testing.assert_frame_equal(
        be.run(STUDY | {"data": ROWS[::-1]}, executor=local_processes(2)).summary(), serial.summary()
    )
    pd.testing.assert_frame_equal(be.run(STUDY | {"data": ROWS[:2]}).summary(), serial.summary()[:2])


def test_one_failed_group_loses_no_other(cli, tmp_path):
    (tmp_path / "d.csv").write_text("herd,tested,positive\n../A,10,1\nB,10,11\nC,10,3\n")
    (tmp_path / "s.toml").write_text('kind = "infection-rate"\nby = "herd"\ndata = "d.csv"')
    run = cli("run", tmp_path / "s.toml", "--out", tmp_path / "out", "--no-report")
    assert (run.returncode, "row 3: 11 positive of 10" in run.stdout) == (3, True)
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["group"].tolist() == ["../A", "C"]
    assert len(list((tmp_path / "out" / "groups").iterdir())) == 2


def test_an_interrupted_batch_resumes_and_changed_data_are_refitted(tmp_path, monkeypatch):
    unseeded, fitted, fit = {key: value for key, value in STUDY.items() if key != "seed"}, [], batches.fit

    def interrupted(*arguments):
        for k, outcome in enumerate(each(*arguments)):
            if k == 2:
                raise KeyboardInterrupt
            yield outcome

    with ThreadPoolExecutor(1) as pool, monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(batches, "each", interrupted)
        be.run(unseeded, tmp_path, report=False, executor=pool)
    monkeypatch.setattr(batches, "fit", lambda model: fitted.append(model) or fit(model))
    with ThreadPoolExecutor(1) as pool:
        assert (len(be.run(unseeded, tmp_path, report=False, executor=pool)), len(fitted)) == (6, 4)
        be.run(unseeded | {"data": [*ROWS[:5], ROWS[5] | {"positive": 1}]}, tmp_path, report=False, executor=pool)
    assert len(fitted) == 5


def test_an_interrupted_rerun_changes_nothing_and_a_finished_one_drops_the_groups_that_left(tmp_path, monkeypatch):
    def interrupted(*arguments):
        yield next(each(*arguments))
        raise KeyboardInterrupt

    later = STUDY | {"data": [row | {"positive": 0} for row in ROWS[:3]]}
    with ThreadPoolExecutor(1) as pool:
        be.run(STUDY, tmp_path, report=False, executor=pool)
        before = contents(tmp_path)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(batches, "each", interrupted)
            be.run(later, tmp_path, report=False, executor=pool)
        assert {name: held for name, held in contents(tmp_path).items() if batches.WAITING not in name} == before
        batch = be.run(later, tmp_path, report=False, executor=pool)
    assert [batch[name].model.data["positive"] for name in batch] == [0, 0, 0]
    assert len(list((tmp_path / "groups").iterdir())) == len(pd.read_csv(tmp_path / "summary.csv")) == 3
    assert not (tmp_path / batches.WAITING).exists()


def test_an_edited_file_of_a_group_that_left_is_kept(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        be.run(STUDY, tmp_path, report=False, executor=pool)
        next(tmp_path.glob("groups/h6-*/summary.csv")).write_text("mine")
        with refused("h6-.*summary.csv: this file has changed"):
            be.run(STUDY | {"data": ROWS[:2]}, tmp_path, report=False, executor=pool)


MAIN = "import signal; from bayesepi import cli; signal.signal(signal.SIGINT, signal.default_int_handler); cli.main()"


def long_batch(folder, *options):
    """The command, once it has fitted the first of many groups."""
    rows = [{"herd": f"H{k}", "tested": 40, "positive": k % 30} for k in range(300)]
    pd.DataFrame(rows).to_csv(folder / "d.csv", index=False)
    (folder / "s.toml").write_text('kind = "infection-rate"\nby = "herd"\ndata = "d.csv"')
    command = [sys.executable, "-c", MAIN, "run", "s.toml", "--no-report", *options]
    process = psutil.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True, start_new_session=True)
    while not any(folder.glob(f"results/{batches.WAITING}/groups/*")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    return process


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["Ctrl-C", "killed"])
def test_workers_end_with_their_parent(tmp_path, how):
    process = long_batch(tmp_path, "--workers", "2")
    workers = process.children(recursive=True)
    os.killpg(process.pid, signal.SIGINT) if how == "Ctrl-C" else process.kill()
    said = process.communicate(timeout=60)[1].splitlines()  # which waits for all who share its stderr
    alive = psutil.wait_procs(workers, timeout=2)[1]
    assert (len(workers) >= 2, [p for p in alive if p.status() != psutil.STATUS_ZOMBIE]) == (True, [])
    assert [line[:11] for line in said if not line.startswith("Fitting")] == (
        ["Interrupted"] if how == "Ctrl-C" else ["Error: the "]
    )


@pytest.mark.long
def test_a_lost_scheduler_is_one_line(tmp_path):
    import distributed

    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster:
        process = long_batch(tmp_path, "--scheduler", cluster.scheduler_address)
        cluster.sync(cluster.scheduler.close)
        lines = process.communicate(timeout=120)[1].splitlines()
    said = [line for line in lines if " left: " not in line and line != "Fitting groups: 0/300"]
    assert (process.returncode, len(said), "connection to the cluster was lost" in said[-1]) == (2, 2, True), said


def test_a_process_that_dies_fails_its_own_job_alone():
    outcomes = dict(each(lambda k: os._exit(1) if k == 2 else k, {k: (k,) for k in range(6)}, None, ""))
    assert "most likely for lack of memory" in reason(outcomes.pop(2))
    assert outcomes == {k: k for k in (0, 1, 3, 4, 5)}


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(cli, tmp_path, serial):
    import distributed

    pd.DataFrame(ROWS).to_csv(tmp_path / "d.csv", index=False)
    (tmp_path / "s.toml").write_text('kind = "infection-rate"\nby = "herd"\ndata = "d.csv"\nseed = 1')
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        pids, killed, done = client.run(os.getpid), [], threading.Event()

        def kill_a_busy_worker():
            while not killed and not done.wait(0.02):
                for address in [address for address, jobs in client.processing().items() if jobs][:1]:
                    os.kill(pids[address], 9)
                    killed.append(address)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        run = cli(
            "run",
            tmp_path / "s.toml",
            "--out",
            tmp_path / "out",
            "--no-report",
            "--scheduler",
            cluster.scheduler_address,
        )
        done.set()
        killer.join()
    assert (run.returncode, len(killed)) == (0, 1)
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["mean"].tolist() == pytest.approx(
        serial.summary()["mean"].tolist(), rel=1e-12
    )


@pytest.mark.long
def test_nine_herds_with_african_swine_fever(reference):
    study = {
        "kind": "fit",
        "by": "herd",
        "seed": 1,
        "system": "seir",
        "data": reference("asf_russia_herd_mortality.csv"),
        "parameters": {
            "N": {"column": "herd_size"},
            "beta": be.LogNormal(1, 0.7),
            "sigma": 1 / 7,
            "gamma": 1 / 7,
            "E0": be.LogNormal(2, 1.5, max=100),
            "background": be.LogNormal(0.3, 1),
        },
        "initial": {"S": "N - E0", "E": "E0"},
        "time": {"column": "day", "start": 0},
        "observe": {
            "deaths": {
                "value": "gamma * I + background",
                "noise": "negative-binomial",
                "overdispersion": be.Exponential(2),
            }
        },
    }
    found = be.run(study)
    assert (len(found), found.failures) == (9, {})
    sizes = pd.read_csv(study["data"]).groupby("herd")["herd_size"].first().tolist()
    assert found.summary().query("quantity == 'N'")["mean"].tolist() == sizes


def test_a_missing_column_is_refused():
    with refused("by: no table has a column 'district'"):
        be.run(STUDY | {"by": "district"})


def test_a_headline_by_period_is_compared_at_the_last(cli, tmp_path):
    rows = "".join(f"{zone},{year},{tested},0\n" for zone, tested in (("N", 90), ("S", 9)) for year in (2023, 2024))
    (tmp_path / "d.csv").write_text(f"zone,year,tested,positive\n{rows}")
    keys = 'design_prevalence = 0.01\nintroduction = 0.1\nsensitivity = { dist = "beta", alpha = 9, beta = 1 }'
    (tmp_path / "s.toml").write_text(f'kind = "freedom"\ndata = "d.csv"\nby = "zone"\n{keys}')
    said = cli("run", tmp_path / "s.toml", "--out", tmp_path / "r", "--no-report").stdout
    assert "Chance of freedom" in said
    assert [line.split()[:2] for line in said.splitlines() if line.split()[:1] in (["N"], ["S"])] == [
        ["N", "2024"],
        ["S", "2024"],
    ]
