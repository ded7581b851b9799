"""The screens before a run: studies, tables and forms."""

import io
import json
import re
import shutil
import tomllib

import openpyxl
import pytest
from helpers import DATA, MODELS, ROOT
from served import Tab
from workbooks import content

import bayesepi as be
from bayesepi.app.forms import boxes
from bayesepi.app.forms.field import id_of
from bayesepi.app.forms.form import Form
from bayesepi.app.forms.key_names import with_titles
from bayesepi.jobs import examples
from bayesepi.jobs.workspace.folder import StudyFolder
from bayesepi.jobs.workspace.studies import worked_examples
from bayesepi.messages.language import speaking
from bayesepi.models import FOLDERS

RATE = 'kind = "infection-rate"  # the question\ndata = [{ tested = 20, positive = 16 }]  # a trial\n'


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return "muestreo.xlsx", content.getvalue()


@pytest.mark.parametrize("kind", FOLDERS)
def test_every_kind_starts_from_its_question(tab, kind):
    assert be.schema(kind)["title"] in tab.text
    assert tab.start(kind).keys["kind"] == kind
    for step in ("data", "inputs", "runs", "file"):
        assert "Left to do" in tab.step(step).text


@pytest.mark.slow
@pytest.mark.parametrize("kind", FOLDERS)
def test_every_option_opens_in_every_way(tab, kind):
    tab.start(kind).step("inputs")
    for field in re.findall(r'data-op="reveal" data-field="f/([^"]+)"', tab.html):
        if f'data-op="add" data-field="f/{field}"' in tab.on(field, "reveal").html:
            tab.on(field, "add", "")
        for own, ways in re.findall(
            rf'data-change="way" data-field="f/({field}\b[^"]*)"(.*?)</select>', tab.html, re.S
        )[-1:]:
            for way in re.findall(r'value="([^"]+)"', ways):
                assert f'value="{way}" selected' in tab.on(own, "way", way).html, (own, way)
        tab.act("remove", field=f"f/{field}")


@pytest.mark.slow
def test_every_example_opens_ready_in_spanish(tab):
    for name in worked_examples():
        tab.open("/?lang=es").act("example", value=name)
        assert "listo para ejecutar" in tab.step("data").text + tab.step("inputs").text, name


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_boxes_of_every_example_give_back_its_values(path):
    for lang in ("en", "es"):
        with speaking(lang):
            form = Form(StudyFolder(ROOT, MODELS, path), {})
            for own in (own for own in form.fields.values() if own.boxes):
                assert own.way.sort != "raw", own.key
                assert boxes.read(own, [box.text for box in own.boxes]) == (None if own.value == [] else own.value)


def test_a_sheet_is_shown_as_read_and_its_file_is_never_changed(tab):
    file = workbook(
        ["Brucelosis"], ["Zona", "Muestras", "Positivos"], ["Norte", 200, 46], ["Sur", 300, 333], ["Total", 500, 379]
    )
    tab.start("prevalence").act("upload", file=file)
    assert re.search(r'id="cell-3-2"[^>]*aria-invalid', tab.html)
    assert "A total of other rows" in tab.text
    tab.act("cells", "33\n79", row=3, column=2).act("role", "key:group", column=0)
    assert "Rows used 2 Rows left out 2 Number tested 500 Positives 79" in tab.text
    assert (tab.folder / "data" / "muestreo.xlsx").read_bytes() == file[1]
    assert be.read_study(tab.folder / "study.toml").data.labels("group") == ["Norte", "Sur"]
    assert "group" not in tab.act("role", "", column=0).keys


def test_a_question_is_answered_by_a_choice_and_a_role_can_be_changed(tab):
    tab.start("infection-rate").act("paste", "tested\tpositive\tx\n1.200\t30\t7\n50\tND\t2\n")
    assert "Please settle this" in tab.text
    (question,) = be.check(tab.folder / "study.toml").questions
    tab.act("answer", name=json.dumps(question.key), row=[own.value for own in question.choices].index(0))
    assert "Number tested 1,250 Positives 30" in tab.text
    assert "Number tested 1,250 Positives 9" in tab.act("role", "positive", column=2).text


def test_an_edited_workbook_keeps_what_the_reader_asks_about(tab):
    book = openpyxl.Workbook()
    for row in (["group", "tested", "positive"], ["a", 50, 1], ["b", None, 2], ["c", 70, 3], ["d", 90, 4]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.active.row_dimensions[5].hidden = True
    book.save(content := io.BytesIO())
    tab.start("infection-rate").act("upload", file=("a.xlsx", content.getvalue())).act("cells", "=1+1", row=3, column=0)
    sheet = openpyxl.load_workbook(tab.folder / tab.keys["data"]).active
    assert (str(sheet.merged_cells), sheet.row_dimensions[5].hidden, sheet["A4"].data_type) == ("B2:B3", True, "s")


@pytest.mark.parametrize("lang", ["en", "es"])
def test_a_filled_template_is_read(tab, lang):
    tab.open(f"/?lang={lang}").start("freedom")
    (headers,) = openpyxl.load_workbook(io.BytesIO(tab.http.get(f"{tab.study}/template").content)).active.values
    tab.act("upload", file=workbook(headers, [2024, 300, 0, 9000]))
    assert set(be.check(tab.folder / "study.toml").to_json()["tables"][0]["columns"]) == {
        *("period", "tested", "positive", "population")
    }


def test_rows_in_the_study_are_changed_there(tab):
    tab.written("rows", RATE).step("data").act("cells", "30\t12", row=2, column=0).act("drop_row", row=1)
    assert tab.keys["data"] == [{"tested": 30, "positive": 12}]
    assert "# a trial" in (tab.folder / "study.toml").read_text()


def test_a_prior_is_typed_as_a_person_thinks_of_it(tab):
    tab.written("priors", RATE)
    for way, texts, prior in (
        ("pert", ("0,1", "30%", "0.6"), be.Pert(0.1, 0.3, 0.6)),
        ("counts", ("46", "50"), be.Beta(47, 5)),
    ):
        tab.on("prior", "way", way).on("prior", "set", *texts)
        assert be.read_study(tab.folder / "study.toml").prior == prior
        assert f"Median {prior.ppf(0.5):.3g}" in tab.text
    tab.on("prior", "way", "share-interval").on("prior", "set", "0,2", "")
    assert "Fill in each box" in tab.text
    assert not tab.ready
    tab.on("prior", "set", "0,2", "0,5")
    assert be.read_study(tab.folder / "study.toml").prior.cdf([0.2, 0.5]) == pytest.approx([0.025, 0.975], abs=1e-4)


@pytest.mark.parametrize(("lang", "text"), [("en", "1,500"), ("es", "1,500"), ("es", "1.500")])
def test_a_number_that_could_be_two_is_not_guessed(tab, lang, text):
    tab.open(f"/?lang={lang}").start("freedom").act("paste", "tested\tpositive\n300\t0").step("inputs")
    tab.on("design_prevalence", "set", "1%").on("population", "reveal").on("population", "set", text)
    assert re.search(r"1[.,]5 or? 1500", tab.text)
    assert not be.check(tab.folder / "study.toml").passed


def test_a_message_names_keys_by_their_titles_and_a_share_is_echoed(tab):
    tab.start("freedom").act("paste", "tested\tpositive\n300\t0").step("inputs")
    assert "design_prevalence" not in tab.text.partition("Left to do")[2]
    assert "“Design prevalence”" in tab.text
    assert "That is 100%" in tab.on("design_prevalence", "set", "1").text
    own = "got 'design_prevalence' in `2 * design_prevalence`"
    assert with_titles(own, "freedom", "en") == own


def test_a_table_is_read_again_when_a_key_that_shapes_it_changes(server, tab):
    tab.start("prevalence").act("paste", "zone\tod\nN\t0.2\nN\t0.9\nS\t0.6\nS\t0.7").step("inputs")
    tab.on("tests", "add", "od").on("tests/od/sensitivity", "set", "0,9").on("tests/od/specificity", "set", "1")
    tab.on("tests/od/cutoff", "reveal").on("tests/od/positive", "reveal").on("tests/od/positive", "set", '"above"')
    seen = []
    for field, text in (("tests/od/cutoff", "0,5"), ("title", "x"), ("tests/od/cutoff", "0,8"), ("group", "zone")):
        tab.on(field, "set", text)
        seen.append(server.session.studies.named(tab.folder.name).check().to_json())
        assert seen[-1] == be.check(tab.folder / "study.toml").to_json()
    assert seen[0]["passed"]
    assert seen[0] == seen[1] != seen[3]


def test_values_by_label_start_from_the_datas_labels(tab):
    tab.start("freedom").act("paste", "component\ttested\tpositive\nfarms\t300\t0\nabattoir\t90\t0").step("inputs")
    tab.on("design_prevalence", "set", "1%").on("sensitivity", "way", "by-label")
    tab.on("sensitivity", "labels", value="component").on("sensitivity/farms", "set", "0,9")
    assert not tab.ready
    assert tab.on("sensitivity/abattoir", "set", "0,4").ready
    assert tab.keys["sensitivity"] == {"farms": 0.9, "abattoir": 0.4}


def test_a_built_in_model_becomes_a_table_of_flows_with_its_diagram(tab):
    tab.start("simulate").on("system", "set", '"sir"').on("system", "way", "settings1")
    tab.on("system/flows", "add", "waning").on("system/flows/waning/from", "set", "R")
    tab.on("system/flows/waning/to", "set", "S")
    assert list(tab.keys["system"]["flows"]) == ["infection", "recovery", "waning"]
    assert 'class="flows"' in tab.html
    assert re.search(r'class="diagram".*>waning</text>', tab.html, re.S)


def test_plans_are_filled_in_on_a_calendar(tab):
    tab.start("vaccination-risk").step("inputs").on("window/first", "set", "2/2025").on("window/last", "set", "2025-7")
    tab.on("plans", "add", "twice")
    for month in (2025 * 12 + 2, 2024 * 12 + 9, 2024 * 12 + 10):
        tab.on("plans/twice", "campaign", column=month)
    tab.on("plans/twice/campaigns/1/shares", "set", "60", "", "40", "").on("plans/twice", "rename", "dos veces")
    campaigns = [{"start": "2024-10", "shares": [1, 1]}, {"start": "2025-03", "shares": [60, 0, 40]}]
    assert tab.keys["plans"] == {"dos veces": {"campaigns": campaigns}}


@pytest.mark.parametrize("regional", [False, True])
def test_opinions_are_borrowed_from_an_example_that_suits_the_tables(tab, regional):
    tables = ["outbreaks", "serology", *["regions", "trade"] * regional]
    text = 'kind = "vaccination-risk"\nexposure = "cohort"\n' + "".join(f"data.{name} = []\n" for name in tables)
    tab.written(f"borrowing-{regional}", text).on("priors", "borrow")
    assert ("population" in tab.keys["priors"]) is not regional
    assert "as in the example" in tab.text


def enter(tab, key, value):
    """Give a value through the controls that the page offers, and no other way."""
    name = id_of(key).removeprefix("f/")
    if f'data-op="reveal" data-field="f/{name}"' in tab.html:
        tab.on(name, "reveal")
    shown = Form(tab.target, {}).fields[id_of(key)]
    if len(shown.ways) > 1:
        tab.on(name, "way", shown.way.name)
    if shown.boxes:
        tab.on(name, "set", *(box.text for box in shown.boxes))
        return
    if shown.extras.get("families"):
        tab.on(name, "family", value["dist"])
    for part, own in enumerate(value) if isinstance(value, list) else value.items():
        if shown.widget == "entries":
            tab.on(name, "add", "" if isinstance(part, int) else part)
        if part != "dist":
            enter(tab, (*key, part), own)


@pytest.mark.slow
def test_a_decision_on_vaccination_is_wholly_doable_in_forms(tab):
    path = MODELS / "stop_vaccinating.toml"
    tab.target, keys = StudyFolder(ROOT, MODELS, path), tomllib.loads(path.read_text("utf-8"))
    wanted = {name: value for name, value in keys.items() if name not in ("kind", "data", "map")}
    tab.start("vaccination-risk").step("inputs")
    for name, value in wanted.items():
        enter(tab, (name,), value)
    tab.on("map", "reveal").on("map", "attach", file=("map.geojson", (DATA / "three_regions.geojson").read_bytes()))
    for name, rows in keys["data"].items():
        lines = [list(rows[0]), *([str(row.get(column, "")) for column in rows[0]] for row in rows)]
        tab.step(f"data?table={name}").act("paste", "\n".join(map("\t".join, lines)))
    assert tab.ready
    assert {name: tab.keys[name] for name in wanted} == wanted


def test_a_folder_written_by_hand_keeps_its_keys_and_comments(server, tab):
    path = examples.new(server.root / "by-hand", "vaccination-risk")
    before = path.read_text("utf-8")
    tab.open("/study/by-hand/inputs").on("plans/E2/catch_up", "set", "0,6")
    assert path.read_text("utf-8") == before.replace("catch_up = 0.7", "catch_up = 0.6")
    priors = be.read_study(path).priors
    assert tab.on("priors", "bring_in").ready
    assert be.read_study(path).priors == priors


def test_a_file_that_is_not_valid_is_kept_and_explained(tab):
    tab.written("broken", RATE).step("file").act("write", RATE + "seed = \n")
    assert "not valid TOML" in tab.text
    assert tab.step("inputs").address.path.endswith("/file")
    assert tab.act("undo").ready


def test_two_tabs_do_not_overwrite_each_other(server, tab):
    tab.written("two", RATE)
    other = Tab(server).open(tab.address)
    tab.on("title", "set", "first")
    for action in (lambda: other.act("set", "second", field="f/title"), lambda: tab.act("run")):
        assert action().status == 409
        assert tab.keys["title"] == "first"
        other.step("data").act("cells", "21", row=1, column=0)
    assert "changed in another tab" in tab.text


def test_changes_and_deletions_can_be_undone(tab):
    tab.start("infection-rate").act("paste", "tested\tpositive\n20\t3").act("cells", "4", row=1, column=1).act("clear")
    assert "Positives 4" in tab.act("undo").text
    assert "Positives 3" in tab.act("undo").text
    folder = tab.folder
    tab.open("/").act("delete", value=folder.name)
    assert not folder.exists()
    tab.act("restore", value=tab.address.params["deleted"])
    assert be.check(folder / "study.toml").passed


def test_a_workbook_that_cannot_run_says_why(tab):
    assert "choose a question first" in tab.open("/").act("unpack", file=("data.xlsx", content({"A1": 1}))).text
    tab.open("/").act("unpack", file=("model.xlsx", content({"A1": "=RiskOutput()+Dose(1)"})))
    assert tab.keys["file"] == "data/model.xlsx"
    assert "the function Dose" in tab.text


def test_a_study_travels_as_a_zip(tab):
    tab.act("example", value="freedom")
    content, folder, keys = tab.http.get(f"{tab.study}/zip").content, tab.folder, tab.keys
    shutil.rmtree(folder)
    assert tab.open("/").act("unpack", file=("sent.zip", content)).ready
    assert tab.keys == keys


def test_an_observed_column_shows_the_arguments_of_its_distribution(tab):
    tab.written("own", 'kind = "model"\nobserve.days.dist = "weibull"\n')
    shown = [
        own.key[-1]
        for own in Form(StudyFolder(tab.server.root, tab.folder, tab.folder / "study.toml"), {})
        .fields["f/observe/days"]
        .children
    ]
    assert shown == ["dist", "shape", "scale"]
