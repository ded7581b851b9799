"""One request to a screen: what came with it, and how it is answered.

A screen is read with GET. An action is posted to the screen that it came from, as JSON or, with a file, in the query.
It is answered with that screen as it then is, or with the address of another.
"""

from __future__ import annotations

import threading
import traceback
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pydantic
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, RedirectResponse, Response

from bayesepi.app.guards import local_address
from bayesepi.app.pages import templates
from bayesepi.files.confinement import confined_to
from bayesepi.jobs.pool import reason
from bayesepi.jobs.workspace.folder import Files, StudyFolder
from bayesepi.jobs.workspace.queue import Queue
from bayesepi.jobs.workspace.studies import Studies
from bayesepi.messages import OUT_OF_MEMORY, InputError, Message, phrase
from bayesepi.messages.language import LANGUAGES, chosen, speaking, surrounding

MOST_UPLOAD = 100_000_000
MOST_UNDONE = 100
LANGUAGE_COOKIE = "bayesepi-language"
TOO_LARGE = phrase("This file is larger than the limit of {limit} MB.", limit=MOST_UPLOAD // 10**6)
_STALE = phrase(
    "This study was changed in another tab or program, so your last change was not saved. "
    "The page now shows the study as it is; make the change again if you still want it."
)


class NotFoundError(Exception):
    """There is no such study, run or page."""


class StaleError(Exception):
    """The page that an action came from showed an older study."""


class Action(pydantic.BaseModel):
    """What a page sends. `version` is that of the study that it showed, and `asked` the state of its form."""

    op: str = "show"
    version: str = ""
    asked: dict[str, str] = {}
    field: str = ""
    texts: list[str] = []
    value: str = ""
    name: str = ""
    row: int = 0
    column: int = 0
    entries: dict[str, str] = {}


@dataclass
class Session:
    """What lasts as long as the server. `history` has, by study, each change's resulting version and its undoing."""

    studies: Studies
    queue: Queue
    lang: str | None
    history: dict[Path, deque[tuple[str, Files]]] = field(
        default_factory=lambda: defaultdict(lambda: deque(maxlen=MOST_UNDONE))
    )
    acting: threading.Lock = field(default_factory=threading.Lock)


@dataclass
class Visit:
    """`alert` and `focus` are for the page that answers it."""

    session: Session
    request: Request
    action: Action = field(default_factory=Action)
    upload: bytes = b""
    alert: str = ""
    focus: str = ""
    status: int = 200

    @cached_property
    def study(self) -> StudyFolder:
        """The one in the address."""
        if not (found := self.session.studies.named(self.request.path_params["study"])):
            raise NotFoundError
        return found

    def query(self, name: str) -> str:
        """A parameter of the address."""
        return self.request.query_params.get(name, "")

    def refuse_stale(self) -> None:
        """Stop unless the user was looking at the study as it is."""
        if self.action.version != self.study.version:
            raise StaleError

    def save(self, study: Mapping[str, Any] | str | None = None, files: Files | None = None) -> None:
        """Write the study's new keys or text, and any other files, in a way that can be undone."""
        self.refuse_stale()
        undoing = self.study.write({**({} if study is None else self.study.as_files(study)), **(files or {})})
        self.study = self.study.again()
        if self.study.version != self.action.version:
            self.session.history[self.study.file].append((self.study.version, undoing))

    def page(self, template: str, **values: Any) -> Response:
        """A template, filled in."""
        here = local_address(self.request, "lang", "action")
        common = {"visit": self, "lang": chosen(), "here": here, "jobs": self.session.queue.active}
        text = templates().get_template(template).render(common, most_upload=MOST_UPLOAD, too_large=TOO_LARGE, **values)
        return HTMLResponse(text, self.status)

    def go(self, address: str) -> Response:
        """Send the browser to another screen."""
        return JSONResponse({"go": address}) if self.request.method == "POST" else RedirectResponse(address, 303)

    def said(self, item: Message) -> str:
        """A message, with paths from the app's folder."""
        return str(item).replace(f"{self.session.studies.root}/", "")


@dataclass(frozen=True)
class Screen:
    """An action that returns nothing is answered by `show`."""

    show: Callable[[Visit], Response]
    actions: Mapping[str, Callable[[Visit], Response | None]] = field(default_factory=dict)


def not_found(visit: Visit) -> Response:
    """The screen of an address that has none."""
    raise NotFoundError


def _acted(visit: Visit, screen: Screen) -> Response | None:
    if visit.action.op not in screen.actions:
        return None
    try:
        with visit.session.acting:
            return screen.actions[visit.action.op](visit)
    except StaleError:
        visit.alert, visit.status = str(_STALE), 409
    except InputError as error:
        visit.alert, visit.status = visit.said(error.problems[0]), 422
    return None


def _answer(visit: Visit, screen: Screen) -> Response:
    with confined_to(visit.session.studies.root):
        try:
            return _acted(visit, screen) or screen.show(visit)
        except NotFoundError:
            visit.status, why = 404, str(phrase("There is no such page. The study or the run may have been deleted."))
        except InputError as error:
            visit.status, why = 422, visit.said(error.problems[0])
        except MemoryError:
            visit.status, why = 503, str(OUT_OF_MEMORY)
        except Exception as error:
            traceback.print_exc()
            visit.status, why = (
                500,
                str(phrase("bayesepi itself failed ({reason}); please report this", reason=reason(error))),
            )
    name = visit.request.path_params.get("study")
    return visit.page("fault.html", why=why, study=visit.session.studies.named(name) if name else None)


def _language(request: Request, given: str | None) -> str:
    """The one chosen in the page, or on the command line, or else Spanish if the browser or the system prefers it."""
    browser = "es" if request.headers.get("accept-language", "").lower().startswith("es") else None
    return next(
        own for own in (request.cookies.get(LANGUAGE_COOKIE), given, browser, surrounding()) if own in LANGUAGES
    )


async def _body(request: Request) -> bytes | None:
    """None if it passes the limit, which a declared length shows before any of it is read."""
    if int(request.headers.get("content-length", 0)) > MOST_UPLOAD:
        return None
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > MOST_UPLOAD:
            return None
    return bytes(body)


def endpoint(session: Session, screen: Screen) -> Callable[[Request], Awaitable[Response]]:
    """A screen as a route. Its work is done on a thread, so that a slow check holds up no other page."""

    async def answer(request: Request) -> Response:
        visit = Visit(session, request)
        if (lang := visit.query("lang")) in LANGUAGES:
            response = RedirectResponse(local_address(request, "lang"), 303)
            response.set_cookie(LANGUAGE_COOKIE, lang, max_age=365 * 86400, httponly=True)
            return response
        with speaking(_language(request, session.lang)):
            if request.method == "POST":
                try:
                    if (body := await _body(request)) is None:
                        return PlainTextResponse(str(TOO_LARGE), 413, {"connection": "close"})
                    visit.action = Action.model_validate_json(visit.query("action") or body)
                except (pydantic.ValidationError, ClientDisconnect):
                    return PlainTextResponse("Bad request", 400)
                except MemoryError:
                    return PlainTextResponse(str(OUT_OF_MEMORY), 413, {"connection": "close"})
                visit.upload = body if visit.query("action") else b""
            return await run_in_threadpool(_answer, visit, screen)

    return answer
