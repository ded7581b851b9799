"""What keeps the app to its own user and its own folder. Every request goes to the test's own server."""

import io
import socket
import zipfile

import h5py
import httpx
import pytest
from served import serving

import bayesepi as be
from bayesepi.app import visit
from bayesepi.jobs.workspace import zips

RATE = 'kind = "infection-rate"\n'
PRIVATE = "zone,tested,positive\nprivate-name,987,654\n"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    (outside := tmp_path_factory.mktemp("app") / "outside").mkdir()
    (outside / "private.csv").write_text(PRIVATE)
    (outside / "priors.toml").write_text("private-name = 1")
    (outside / "study.toml").write_text(f'{RATE}title = "private-name"')
    with serving(outside.with_name("studies")) as own:
        yield own


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return "study.zip", content.getvalue()


def test_it_listens_on_loopback_alone(server):
    assert server._socket.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize("path", ["/", "/?token=wrong", "/?token=", "/?token=ñ", "/static/app.js", "/study/a/zip"])
def test_nothing_is_served_without_the_token(server, path):
    assert httpx.get(server.origin + path, trust_env=False).status_code == 403


def test_the_token_leaves_the_address_and_the_browsers_one_works_once(server):
    first = httpx.get(address := f"{server.origin}/?token={server.guard.single_use}", trust_env=False)
    assert (first.status_code, first.headers["location"]) == (303, "/")
    assert "HttpOnly" in first.headers["set-cookie"]
    assert httpx.get(address, trust_env=False).status_code == 403


def test_a_redirect_stays_on_the_server(server):
    found = httpx.get(f"{server.origin}//elsewhere.invalid/?token={server.guard.token}", trust_env=False)
    assert found.headers["location"] == "/elsewhere.invalid/"


def test_another_host_or_origin_is_refused_even_with_the_token(server, tab):
    before, start = list(server.root.iterdir()), {"op": "start", "value": "freedom"}
    assert tab.http.get("/", headers={"host": f"elsewhere.invalid:{server.port}"}).status_code == 403
    for origin in ("http://elsewhere.invalid", "null", f"{server.origin}0"):
        assert tab.http.post("/", json=start, headers={"origin": origin}).status_code == 403
    del tab.http.headers["origin"]
    assert tab.http.post("/", json=start).status_code == 403
    assert list(server.root.iterdir()) == before


def test_a_large_upload_is_refused_before_it_is_sent(server):
    lines = ["POST / HTTP/1.1", f"Host: 127.0.0.1:{server.port}", f"Origin: {server.origin}"]
    lines += [f"Cookie: {server.guard.cookie}={server.guard.token}", f"Content-Length: {visit.MOST_UPLOAD + 1}", "", ""]
    with socket.create_connection(("127.0.0.1", server.port), timeout=20) as connection:
        connection.sendall("\r\n".join(lines).encode())
        answer = connection.makefile().read()
    assert answer.startswith("HTTP/1.1 413")
    assert "100 MB" in answer


def test_an_upload_of_no_stated_length_is_cut_off(tab, monkeypatch):
    monkeypatch.setattr(visit, "MOST_UPLOAD", 100)
    assert tab.http.post("/", content=iter([b"x" * 200])).status_code == 413


def test_an_uploads_name_leads_nowhere(tab):
    tab.start("infection-rate").act("upload", file=("../../../outside/new.csv", b"tested,positive\n9,2\n"))
    assert tab.keys["data"] == "data/new.csv"
    assert tab.ready


@pytest.mark.parametrize(
    "keys",
    [
        RATE + 'data = "../../outside/private.csv"',
        RATE + 'data = { file = "OUTSIDE/private.csv" }',
        RATE + 'data = "../../outside/absent.csv"',
        RATE + 'data = "link.csv"',
        RATE + 'tested = 2\npositive = 1\nprior = { from = "../../outside", quantity = "x" }',
        RATE + 'prior = { dist = "empirical", data = "link.csv", column = "tested" }',
        RATE + 'tested = 2\npositive = 1\nmap = "link.csv"',
        'kind = "prevalence"\npriors = "../../outside/priors.toml"',
    ],
)
def test_no_key_reads_outside(server, tab, keys):
    outside = server.root.with_name("outside")
    tab.written(f"keys-{len(list(server.root.iterdir()))}", keys.replace("OUTSIDE", str(outside)))
    (tab.folder / "link.csv").symlink_to(outside / "private.csv")
    (tab.folder / "study.toml").write_text((tab.folder / "study.toml").read_text() + "\n")
    for step in ("data", "inputs", "file"):
        assert "outside the app's folder" in tab.step(step).text
        assert "private-name" not in tab.html
    assert tab.act("run").status == 422
    archive = zipfile.ZipFile(io.BytesIO(tab.http.get(f"{tab.study}/zip").content))
    assert archive.namelist() == [f"{tab.folder.name}/study.toml"]


def test_links_are_not_followed_out_of_the_folder(server, tab):
    outside = server.root.with_name("outside")
    before = sorted(outside.iterdir())
    (server.root / "linked").symlink_to(outside)
    assert "private-name" not in tab.open("/").html
    assert {tab.open(f"/study/{name}/file").status for name in ("linked", "..%2Foutside", "%2E%2E")} == {404}
    tab.written("links", RATE + "tested = 2\npositive = 1")
    for name in ("data", "runs"):
        (tab.folder / name).symlink_to(outside)
    assert tab.act("run").status == 422
    assert tab.step("data").act("upload", file=("a.csv", b"1")).status == 422
    assert sorted(outside.iterdir()) == before


def test_a_result_may_not_take_its_numbers_from_another_file(server, tab):
    tab.written("stored", RATE + 'tested = 2\npositive = 1\nprior = { from = "r.nc", quantity = "infection_rate" }')
    be.fit(be.Proportion(tested=20, positive=16), draws=100).save(tab.folder / "r.nc")
    assert tab.step("inputs").ready
    with h5py.File(tab.folder / "r.nc", "a") as file:
        file["posterior"].create_dataset("x", (4,), "u1", external=[(server.root / "../outside/private.csv", 0, 4)])
    assert "takes its numbers from other files" in tab.step("inputs").text


LINK = zipfile.ZipInfo("link.csv")
LINK.external_attr = 0o120777 << 16


@pytest.mark.parametrize("name", ["../../../outside/x.csv", "/x.csv", "..\\x.csv", "C:/x.csv", LINK], ids=str)
def test_a_zip_stays_in_its_folder(server, tab, name):
    before = sorted(server.root.parent.rglob("*"))
    assert "leads outside" in tab.act("unpack", file=zipped({"study.toml": RATE, name: "x"})).text
    assert sorted(server.root.parent.rglob("*")) == before


def test_a_zip_that_is_too_large_or_no_study_is_refused(tab, monkeypatch):
    assert "not a zip" in tab.act("unpack", file=("a.zip", b"text")).text
    assert "holds no study" in tab.act("unpack", file=zipped({"a.csv": "1"})).text
    monkeypatch.setattr(zips, "MOST_UNPACKED", 1000)
    assert "unpacks to more" in tab.act("unpack", file=zipped({"study.toml": RATE + " " * 2000})).text


def test_users_text_stays_text_under_a_strict_policy(tab):
    mark = "<img src=x onerror=alert(1)>"
    study = f'kind = "prevalence"\ntitle = "{mark}"\ndata = "d.csv"\n"{mark}" = 1\n'
    study += f'[tests."\'{mark}"]\nsensitivity = "{mark}"'
    tab.written("marked", study, **{"d.csv": f"{mark},tested,positive\n{mark},{mark},1\n"})
    for address in ("/", *(f"/study/marked/{step}" for step in ("data", "inputs", "file", "runs"))):
        response = tab.http.get(address)
        assert "<img src=x" not in response.text
        assert "&lt;img src=x" in response.text
        assert "default-src 'none'; script-src 'self'; style-src 'self'" in response.headers["content-security-policy"]


def test_an_upload_for_which_there_is_no_memory_is_told_so(tab, monkeypatch):
    async def no_room(_):
        raise MemoryError

    tab.start("infection-rate")
    monkeypatch.setattr(visit, "_body", no_room)
    assert "ran out of memory" in tab.act("upload", file=("a.csv", b"tested,positive\n9,2\n")).text
