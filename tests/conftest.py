import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import MODELS

import bayesepi as be

pytest.register_assert_rewrite("journey")
os.environ.update(MPLBACKEND="agg", BAYESEPI_LANG="en")


@pytest.fixture(scope="session")
def reference():
    """The path of a public data file, which is never copied into the project."""

    def path(name):
        folder = os.environ.get("BAYESEPI_REFERENCE_DATA")
        if not folder or not (Path(folder) / name).is_file():
            pytest.skip(f"needs {name} in the folder named by BAYESEPI_REFERENCE_DATA")
        return (Path(folder) / name).resolve()

    return path


@pytest.fixture(scope="session")
def argentina():
    return be.read_study(MODELS / "fmd_argentina.toml")


@pytest.fixture(scope="session")
def risk(argentina):
    return be.fit(argentina)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    from served import serving

    with serving(tmp_path_factory.mktemp("studies")) as own:
        yield own


@pytest.fixture
def tab(server):
    from served import Tab

    return Tab(server)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command in this process; gives its exit code, stdout and stderr."""
    from bayesepi.cli import invoke

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayesepi", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            invoke()
        return subprocess.CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def published(reference, tmp_path):
    """A study of tests/studies, beside a passing copy of its public data."""

    def study(name):
        path = Path(shutil.copy(Path(__file__).parent / "studies" / f"{name}.toml", tmp_path))
        data = tomllib.loads(path.read_text("utf-8")).get("data")
        if data and not isinstance(data, list):
            shutil.copy(reference(data if isinstance(data, str) else data["file"]), tmp_path)
        return be.read_study(path)

    return study
