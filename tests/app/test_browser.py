"""The app as a person uses it, in Chromium, on real runs."""

import io
import re
import shutil
import tomllib

import openpyxl
import pytest
from helpers import DATA
from served import serving

import bayesepi as be

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")]

RATE = 'kind = "infection-rate"\nseed = 3\ndraws = 400\ndata = [{ tested = 20, positive = 16 }]\n'
FAULTS = """() => {
  const light = (colour) => {
    const [r, g, b] = colour.match(/[\\d.]+/g)
      .map((v) => (v /= 255) <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const ground = (e) => getComputedStyle(e).backgroundColor.startsWith("rgba") ? ground(e.parentElement) : e;
  const seen = [...document.body.querySelectorAll("*")].filter((e) => e.checkVisibility() && !e.disabled);
  const worded = seen.filter((e) => [...e.childNodes].some((n) => n.nodeType === 3 && n.data.trim()));
  const faint = worded.filter((e) => {
    const ratio = light(getComputedStyle(e).color) / light(getComputedStyle(ground(e)).backgroundColor);
    return Math.max(ratio, 1 / ratio) < 4.5;
  });
  const nameless = seen.filter((e) => e.matches("input, select, textarea, button"))
    .filter((e) => !e.labels.length && !e.ariaLabel && !(e.matches("button") && e.textContent.trim()));
  const ids = [...document.querySelectorAll("[id]")].map((e) => e.id);
  const wide = document.documentElement.scrollWidth > innerWidth ? ["too wide"] : [];
  return [...[...faint, ...nameless].map((e) => e.outerHTML), ...ids.filter((id, k) => ids.indexOf(id) < k), ...wide];
}"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("studies"), compiling=True) as own:
        yield own


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(server, browser):
    """A script's error, a breach of the policy or a request to another server fails the test."""
    context, trouble = browser.new_context(viewport={"width": 1280, "height": 720}), []
    context.set_default_timeout(45_000)
    context.on("weberror", lambda error: trouble.append(error.error))
    context.on("console", lambda line: "status of 4" in line.text or trouble.append(line.text))
    context.on("request", lambda own: own.url.startswith((server.origin, "data:")) or trouble.append(own.url))
    (page := context.new_page()).goto(server.address)
    page.trouble = trouble
    yield page
    context.close()
    assert trouble == []


def settle(page):
    page.wait_for_selector("html:not(.busy)", state="attached")


def look(page, text, after_run=False):
    """Wait for a text; the page must then have labels and contrast, and fit the screen."""
    page.get_by_text(text).first.wait_for(timeout=120_000 if after_run else None)
    settle(page)
    assert page.evaluate(FAULTS) == []


def keys(server, page):
    settle(page)
    return tomllib.loads((server.root / page.url.split("/")[4] / "study.toml").read_text("utf-8"))


def written(server, page, name, text=RATE):
    (server.root / name).mkdir()
    (server.root / name / "study.toml").write_text(text)
    page.goto(f"{server.origin}/study/{name}/inputs")


def type_in(page, first, *others):
    page.keyboard.type(first)
    for text in others:
        page.keyboard.press("Tab")
        page.keyboard.type(text)


def paste(page, selector, text):
    script = """(box, text) => {
      const clipboardData = new DataTransfer();
      clipboardData.setData("text/plain", text);
      box.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
    }"""
    page.locator(selector).evaluate(script, text)
    settle(page)


def test_from_a_spanish_workbook_to_a_word_report(server, page):
    book = openpyxl.Workbook()
    for row in (["Zona", "Muestras", "Positivos"], ["Norte", 200, 46], ["Sur", 300, "treinta"]):
        book.active.append(row)
    book.save(content := io.BytesIO())
    page.get_by_role("link", name="Español").click()
    look(page, "¿Qué quiere saber?")
    page.click("[data-op=start][data-value=prevalence]")
    look(page, "Suelte aquí su planilla")
    page.set_input_files("[data-drop]", {"name": "muestreo.xlsx", "mimeType": "", "buffer": content.getvalue()})
    look(page, "treinta")
    page.fill(".grid [aria-invalid]", "33")
    page.get_by_label("Leer Zona como").focus()
    page.get_by_label("Leer Zona como").select_option("key:group")
    page.get_by_role("link", name="Siguiente").click()

    page.get_by_label("Nombre de un nuevo elemento de Pruebas").fill("elisa")
    page.keyboard.press("Enter")
    way = page.get_by_label("Cómo indicar Pruebas, elisa, Sensibilidad")
    way.select_option("pert")
    settle(page)
    way.focus()
    type_in(page, "", "0,8", "90%", "0,97")  # as fast as it goes, while earlier boxes are being saved
    look(page, f"Mediana {be.Pert(0.8, 0.9, 0.97).ppf(0.5):.3g}")
    assert "max" not in keys(server, page)["tests"]["elisa"]["sensitivity"]
    page.get_by_label("Pruebas, elisa, Especificidad", exact=True).fill("0,99")
    page.get_by_role("button", name="Ejecutar el estudio").click()

    look(page, "Pasó los controles", after_run=True)
    sensitivity = {"dist": "pert", "min": 0.8, "mode": 0.9, "max": 0.97}
    assert keys(server, page)["tests"] == {"elisa": {"sensitivity": sensitivity, "specificity": 0.99}}
    page.frame_locator("iframe").get_by_text("79 de 500").first.wait_for()
    with page.expect_download(timeout=120_000) as download:
        page.get_by_role("link", name="Word").click()
    assert download.value.path().read_bytes().startswith(b"PK")
    page.get_by_role("link", name="Abrir los diagnósticos").click()
    page.frame_locator("iframe").locator("img").first.wait_for(timeout=120_000)
    page.go_back()
    look(page, "Pasó los controles", after_run=True)


def test_freedom_by_keyboard_in_a_grid(server, page):
    page.locator("[data-op=start][data-value=freedom]").press("Enter")
    page.get_by_role("button", name="Type in a grid").press("Enter")
    page.wait_for_selector("#cell-1-0:focus")
    for text in ("2023", "300", "0", "9000", "2024", "280", "0", "9000"):
        type_in(page, text, "")
        settle(page)
    look(page, "580")
    page.get_by_role("link", name="Next").press("Enter")
    page.get_by_label("Design prevalence", exact=True).fill("two")
    page.keyboard.press("Tab")
    page.wait_for_selector("input[aria-invalid]")
    look(page, "Left to do")
    page.get_by_label("Design prevalence", exact=True).fill("1%")
    page.get_by_role("button", name="Run the study").press("Enter")
    look(page, "no check failed", after_run=True)
    assert keys(server, page)["design_prevalence"] == 0.01


def test_a_sample_size_follows_its_inputs(server, page):
    page.click("[data-op=start][data-value=survey]")
    answer = page.locator("[data-preview]:not([aria-busy])")
    answer.get_by_text("once the inputs are complete").wait_for()
    page.get_by_label("Aim", exact=True).select_option(label="detect an infection")
    settle(page)
    for text, size in (("5%", 59), ("1%", 299)):  # as it is typed, before it is saved
        page.get_by_label("Design prevalence", exact=True).fill(text)
        answer.get_by_text(f"Test {size} animals.").wait_for()
    assert "design_prevalence" not in keys(server, page)
    page.get_by_label("Population", exact=True).fill("100")
    page.keyboard.press("Tab")
    answer.get_by_text("Test 95 animals.").wait_for()
    look(page, "ready to run")
    page.get_by_role("button", name="Run the study").click()
    page.frame_locator("iframe").get_by_text("Test 95 animals.").wait_for(timeout=120_000)


def test_plans_on_a_calendar_and_two_runs_side_by_side(server, page):
    page.click("[data-op=start][data-value=vaccination-risk]")
    look(page, "Drop your spreadsheet")
    paste(page, "main", "Mes\tFocos\tExpuestos\tEnfermos\r\n06/2024\t9\t7200\t410\r\n07/2024\t14\t9800\t650\r\n")
    page.get_by_role("link", name="Next: Serology").click()
    page.get_by_role("button", name="Type in a grid").click()
    paste(page, "#cell-1-0", "foco\t300\t51\nvecino\t800\t25\ntras vecino\t1500\t8")
    page.get_by_role("link", name="Next: Inputs").click()
    page.get_by_label("First month").fill("2/2025")
    type_in(page, "", "7/2025", "")
    settle(page)
    page.get_by_role("button", name="Fill the empty ones").click()
    for name, month in (("early", "Oct 2024"), ("late", "Jan 2025")):
        page.get_by_label("Name of a new entry in Plans").fill(name)
        page.keyboard.press("Enter")
        page.get_by_label(f"Vaccinate in {month}: {name}").click()
    paste(page, "[id='f/plans/early/campaigns/0/shares:0']", "50\t30\t20")
    look(page, "ready to run")
    assert keys(server, page)["plans"]["early"] == {"campaigns": [{"start": "2024-10", "shares": [50, 30, 20]}]}
    page.get_by_role("button", name="Run the study").click()
    look(page, "still those of the worked example", after_run=True)
    page.get_by_role("link", name="Change an input").click()
    page.get_by_label("Plans, late, Catch-up", exact=True).fill("0,5")
    page.get_by_role("button", name="Run the study").click()
    page.get_by_role("link", name="Compare with another run").click(timeout=120_000)
    look(page, "Plans › late › Catch-up")


def test_closing_a_tab_loses_nothing_and_another_tab_is_told(server, page):
    written(server, page, "tabs")
    other = page.context.new_page()
    other.goto(page.url)
    other.get_by_label("Title", exact=True).fill("typed last")
    other.close(run_before_unload=True)
    for _ in range(100):
        if keys(server, page).get("title"):
            break
        page.wait_for_timeout(100)
    page.get_by_label("Title", exact=True).fill("from the old tab")
    page.keyboard.press("Tab")
    look(page, "changed in another tab")
    assert page.get_by_label("Title", exact=True).input_value() == keys(server, page)["title"] == "typed last"


def test_nothing_runs_in_a_report_that_someone_changed(server, page):
    written(server, page, "sent")
    page.get_by_role("button", name="Run the study").click()
    look(page, "no check failed", after_run=True)
    script = "<p>changed</p><script>parent.document.title = document.title = 'ran'</script>"
    (server.root / "sent/runs/1/report.html").write_text(script)
    page.reload()
    page.frame_locator("iframe").get_by_text("changed").wait_for()
    assert page.title() != "ran"
    page.goto(f"{page.url}/view/html")
    assert page.title() != "ran"
    page.trouble[:] = [line for line in page.trouble if not re.search("Blocked script|favicon", str(line))]


def test_cancel_stops_a_run(server, page):
    written(server, page, "endless", RATE.replace("draws = 400", 'sampler = "nuts"\ntune = 1_000_000\nchains = 25'))
    page.get_by_role("button", name="Run the study").click()
    page.locator("[data-k=job]").get_by_role("button", name="Cancel").click()
    look(page, "was cancelled")
    assert not server.session.queue.active


def test_dropping_a_workbook_runs_it(server, page):
    script = """(bytes) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([Uint8Array.from(bytes)], "Cattle imports.xlsx"));
      document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(script, list((DATA / "cattle_import_invented.xlsx").read_bytes()))
    look(page, "The calculation finished", after_run=True)
    page.frame_locator("iframe").first.get_by_text("Chance of an outbreak in a year (Model!B14)").first.wait_for()
    assert keys(server, page)["title"] == "Cattle imports"


def test_nothing_can_be_typed_before_the_page_can_save_it(server, page):
    held = []
    written(server, page, "late")
    page.route("**/static/app.js", lambda route: held.append(route))
    page.reload(wait_until="commit")
    box = page.get_by_label("Title", exact=True)
    box.wait_for(state="attached")
    assert not box.is_visible()
    while not held:
        page.wait_for_timeout(20)
    held[0].continue_()
    box.fill("typed first")
    page.keyboard.press("Tab")
    assert keys(server, page)["title"] == "typed first"
