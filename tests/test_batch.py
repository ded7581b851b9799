import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from helpers import refused

import bayesepi as be
from bayesepi.jobs import batch as batches
from bayesepi.jobs.pool import each, local_processes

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


def test_a_process_that_dies_fails_its_own_job_alone():
    outcomes = dict(each(lambda k: os._exit(1) if k == 2 else k, {k: (k,) for k in range(6)}, None, ""))
    assert isinstance(outcomes.pop(2), Exception)
    assert outcomes == {k: k for k in (0, 1, 3, 4, 5)}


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


@pytest.mark.slow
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
