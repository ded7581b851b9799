"""Real runs through the worker, and what follows from one."""

import io
import os
import re
import signal
import subprocess
import sys
import zipfile

import experts
import httpx
import psutil
import pytest
from served import Tab, serving

import bayesepi as be
from bayesepi.report.renderers import RENDERERS

pytestmark = pytest.mark.slow

RATE = 'kind = "infection-rate"\nseed = 3\ndraws = 400\ndata = [{ tested = 20, positive = 16 }]\n'
ENDLESS = RATE.replace("draws = 400", 'sampler = "nuts"\ntune = 1_000_000\nchains = 25')


def test_a_run_has_the_command_lines_numbers_and_every_download(tab, cli, tmp_path):
    assert "no check failed" in tab.written("same", RATE).act("run").finished().text
    cli("run", tab.folder / "study.toml", "--out", tmp_path, "--no-report")
    assert (tab.folder / "runs/1/summary.csv").read_bytes() == (tmp_path / "summary.csv").read_bytes()
    starts = {"docx": b"PK", "xlsx": b"PK", "latex": b"PK", "pdf": b"%PDF", "html": b"<!doctype", "arviz": b"\x89HDF"}
    for form in (*RENDERERS, "arviz"):
        assert f"download/{form}" in tab.html
        assert tab.http.get(f"{tab.study}/runs/1/download/{form}").content.startswith(starts.get(form, b""))
    tab.open(f"{tab.study}/runs/1?lang=es")
    report = tab.http.get(f"{tab.study}/runs/1/view/html")
    assert '<html lang="es">' in report.text
    assert report.headers["content-security-policy"].startswith("sandbox allow-same-origin; default-src 'none'")
    assert tab.http.get(f"{tab.study}/runs/1/view/..%2F..%2Fstudy.toml").status_code == 404
    names = zipfile.ZipFile(io.BytesIO(tab.http.get(f"{tab.study}/zip").content)).namelist()
    assert "same/runs/1/posterior.nc" in names


def test_a_run_that_ends_while_its_page_is_made_is_not_shown_as_failed(tab, monkeypatch):
    tab.written("quick", RATE).act("run").finished()
    job = tab.server.session.queue.jobs[-1]

    def ending(study):
        job.state = "done"
        return []

    with monkeypatch.context() as patch:
        job.state = "running"
        patch.setattr("bayesepi.app.screens.results.runs_of", ending)
        assert "data-live" in tab.step("runs/1").html and "Run it again" not in tab.text
    assert "no check failed" in tab.finished().text


def test_evidence_is_added_and_two_runs_are_compared(tab):
    tab.written("more", RATE).act("run").finished()
    tab.step("runs/1/evidence").act("update", entries={"cells": "result\nP\nN\nS\nN"}).finished()
    assert "Please settle this" in tab.text
    tab.act("again", name=re.search(r'data-op="again" data-name="([^"]+)"', tab.html)[1].replace("&#34;", '"'), row=0)
    assert "no check failed" in tab.finished().text
    assert be.load(tab.folder / "runs/3").model.data["tested"].sum() == 23
    tab.step("inputs").on("prior", "way", "counts").on("prior", "set", "0", "80").act("run").finished()
    assert "not the evidence that was added in run 3" in tab.text
    text = tab.step("compare?a=1&b=4").text
    assert "alpha = 1, beta = 81" in text
    means = [be.load(tab.folder / f"runs/{k}").summary()["mean"][0] for k in (1, 4)]
    assert all(f"{100 * mean:.3g}%" in text or f"{mean:.3g}" in text for mean in means)
    assert "intervalo del 95%" in tab.step("compare?lang=es").text
    tab.step("runs/4?lang=en").act("delete")
    assert not (tab.folder / "runs/4").exists()
    assert tab.act("run").address.path.endswith("/5")
    tab.finished()


def test_an_earlier_result_is_chosen_as_a_prior_and_copied_in(tab):
    tab.written("earlier", RATE).act("run").finished()
    tab.written("later", RATE).on("prior", "way", "earlier-result").on("prior/from", "set", "run:earlier/1")
    assert tab.on("prior/quantity", "set", "infection_rate").ready
    assert (tab.folder / tab.keys["prior"]["from"] / "posterior.nc").is_file()


def test_runs_queue_and_cancel_and_outlive_their_worker(server, tab):
    tab.written("endless", ENDLESS).act("run").until(lambda own: "left in this step" in own.text)
    other = Tab(server).written("waiting", RATE).act("run")
    assert "Runs ahead of it: 1" in other.text
    other.step("inputs").on("seed", "set", "4").step("runs/1")
    assert "was cancelled" in tab.act("cancel", value="endless", row=1).finished().text
    assert list((tab.folder / "runs").iterdir()) == []
    assert "has changed since" in other.finished().text
    assert be.load(other.folder / "runs/1").model.seed == 3

    tab.act("run").until(lambda own: "left in this step" in own.text)
    server.session.queue._process.kill()
    assert "ended unexpectedly" in tab.finished().text
    assert list((tab.folder / "runs").iterdir()) == []
    assert "no check failed" in other.act("run").finished().text


def test_a_study_is_compiled_before_it_is_run(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESEPI_CACHE", str(cache := tmp_path / "cache"))
    with serving(tmp_path / "studies", compiling=True) as server:
        tab = Tab(server).written("ahead", RATE + 'sampler = "nuts"')
        tab.until(lambda _: any(path.is_file() for path in cache.rglob("*")))
        assert not (tab.folder / "runs").exists()


def test_a_batch_shows_each_groups_report(tab):
    rows = '{ herd = "A", tested = 20, positive = 3 }, { herd = "B", tested = 30, positive = 9 }'
    tab.written("batch", f'kind = "infection-rate"\nby = "herd"\ndraws = 400\ndata = [{rows}]').act("run").finished()
    links = re.findall(r'href="(groups/[^"]+)"', tab.http.get(f"{tab.study}/runs/1/view/html").text)
    assert [tab.http.get(f"{tab.study}/runs/1/view/{link}").status_code for link in links] == [200, 200]
    assert tab.http.get(f"{tab.study}/runs/1/download/docx").content.startswith(b"PK")


def test_the_worker_reads_nothing_outside(server, tab, tmp_path):
    (tmp_path / "private.csv").write_text("tested,positive\n9,1\n")
    tab.written("outside", f'kind = "infection-rate"\ndata = "{tmp_path}/private.csv"')
    server.session.queue.submit("run", server.session.studies.named("outside"))
    assert "outside the app's folder" in tab.step("runs/1").finished().text


def test_a_risk_study_is_optimised_and_takes_its_experts_answers(tab, tmp_path):
    tab.act("example", value="fmd_argentina").step("inputs").on("draws", "set", "200").act("run").finished()
    assert tab.step("runs/1/optimise").act("search", entries={"capacity": "much"}).status == 422
    tab.act("search", entries={"capacity": "50%"}).finished().act("adopt")
    assert tab.ready
    assert list(tab.keys["plans"]) == ["E1", "E2", "E3", "optimal_2"]
    assert tab.http.get(f"{tab.study}/questionnaire").content.startswith(b"PK")
    filled = experts.filled(tmp_path / "a.xlsx", closure_days=[30, 45, 60])
    tab.step("experts").act("upload", file=("a.xlsx", filled.read_bytes())).act("pool")
    assert "What the answers imply" in tab.http.get(f"{tab.study}/experts/feedback").text
    assert tab.act("use").ready
    assert be.read_study(tab.folder / "study.toml").priors.closure_days.mean() == pytest.approx(45)


def test_the_command_prints_its_address_and_takes_its_worker_with_it(tmp_path):
    command = [sys.executable, "-m", "bayesepi", "app", tmp_path, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+/\?token=\S+", process.stdout.readline())[0]
            assert "What do you want" in httpx.get(address, follow_redirects=True, trust_env=False, timeout=120).text
            workers = psutil.Process(process.pid).children()
        finally:
            os.kill(process.pid, signal.SIGINT)
    assert (bool(workers), process.returncode) == (True, 0)
    assert not psutil.wait_procs(workers, timeout=30)[1]
