"""The folder that holds the studies: finding, starting, copying and deleting them."""

from __future__ import annotations

import json
import re
import secrets
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from bayesepi.data.decode import read_toml
from bayesepi.data.vocabulary import fold
from bayesepi.files import scratch, writing
from bayesepi.files.confinement import inside, is_inside
from bayesepi.jobs import examples
from bayesepi.jobs.workspace.folder import StudyFolder, safe_name, unused
from bayesepi.jobs.workspace.study_text import parsed, rewritten
from bayesepi.messages import InputError, unknown
from bayesepi.messages.language import translated
from bayesepi.models import FOLDERS
from bayesepi.models.studies import kind_named

ITSELF = "~"
"""The name of the study that the folder itself is, if it is one."""
STUDY_FILE, DELETED, ORIGIN = "study.toml", ".deleted", "origin.json"
_ADVISED = {"vaccination-risk": {"exposure": "cohort"}}
"""Where a default is kept for the sake of old studies, what the manual advises for a new one."""


def study_file(folder: Path, root: Path) -> Path | None:
    """A folder's study.toml, where the app or `bayesepi new` puts it, or else its first file with a `kind`."""
    for path in (folder / STUDY_FILE, folder / "models" / STUDY_FILE):
        if is_inside(path, root) and path.is_file():
            return path
    others = sorted(folder.glob("*.toml")) if is_inside(folder, root) else []
    return next((path for path in others if StudyFolder(root, folder, path).kind), None)


@cache
def worked_examples() -> dict[str, dict[str, Any]]:
    """The keys of each worked example, by name."""
    names = [*(kind_named(kind).example for kind in FOLDERS), *examples.DEMONSTRATED.values(), *examples.ALSO_OFFERED]
    return {name: parsed(_example_text(name, examples.shipped(name).read_text("utf-8"))) for name in names}


def nearest_example(study: StudyFolder) -> dict[str, Any]:
    """The kind's own example, unless another has more of the study's tables; of those, the one with its keys."""
    kind = kind_named(study.kind)
    tables = kind.model.table_keys

    def names(keys: dict[str, Any]) -> set[str]:
        given = keys.get(tables.under) if tables.under else keys
        return {name for name in tables.names if isinstance(given, dict) and name in given}

    def distance(name: str) -> tuple[int, bool, int]:
        keys = worked_examples()[name]
        return len(names(study.keys) - names(keys)), name != kind.example, len(set(study.keys) - set(keys))

    return worked_examples()[
        min((name for name, keys in worked_examples().items() if keys["kind"] == study.kind), key=distance)
    ]


def _example_text(name: str, text: str) -> str:
    """With its data beside it, and its priors in it, where a form can change them."""
    if found := re.search(r'^priors = "([^"]+)".*\n', text, re.MULTILINE):
        priors = examples.worded(examples.shipped(name).parent / found[1]).decode()
        text = f"{text.replace(found[0], '')}\n[priors]\n{priors}"
    return text.replace('"../data/', '"data/')


@dataclass(frozen=True)
class Deleted:
    """A study or a run that can be brought back."""

    name: str
    title: str
    place: str


@dataclass(frozen=True)
class Studies:
    """Each study is a folder directly under `root`."""

    root: Path

    def named(self, name: str) -> StudyFolder | None:
        """The study in the folder of that name."""
        if name != ITSELF and (name.startswith(".") or re.search(r"[/\\\0]", name) or len(name.encode()) > 250):
            return None
        folder = self.root if name == ITSELF else self.root / name
        try:
            file = study_file(folder, self.root)
        except OSError:  # someone else's folder
            return None
        return StudyFolder(self.root, folder, file, name) if file else None

    def all(self) -> list[StudyFolder]:
        """The latest changed first."""
        found = [own for name in (ITSELF, *(path.name for path in self.root.iterdir())) if (own := self.named(name))]
        return sorted({own.file: own for own in reversed(found)}.values(), key=lambda own: -own.file.stat().st_mtime)

    def adopt(self, made: Path, title: str) -> StudyFolder:
        """Give a finished folder its place among the studies."""
        target = unused(self.root / safe_name(re.sub(r"\W+", "-", fold(title))[:40], "study"))
        made.rename(target)
        found = self.named(target.name)
        assert found
        return found

    def _new(self, title: str, files: dict[str, bytes]) -> StudyFolder:
        with writing(self.root), scratch(self.root) as stage:
            for name, content in files.items():
                (stage / "new" / name).parent.mkdir(parents=True, exist_ok=True)
                (stage / "new" / name).write_bytes(content)
            return self.adopt(stage / "new", title)

    def start(self, kind: str, title: str, file: tuple[str, bytes] | None = None) -> StudyFolder:
        """An empty study, with a copy of any `file`."""
        keys = {"kind": kind_named(kind).model.kind, "title": title} | _ADVISED.get(kind, {})
        files = {f"data/{safe_name(file[0])}": file[1]} if file else {}
        return self.filled_in(keys | ({"file": next(iter(files))} if files else {}), files)

    def filled_in(self, keys: dict[str, Any], files: dict[str, bytes]) -> StudyFolder:
        """A new study with these keys. It has a seed, so that the command line gives the same numbers."""
        keys = {"kind": keys["kind"], "title": keys["title"], "seed": 1 + secrets.randbelow(9999)} | keys
        return self._new(keys["title"], files | {STUDY_FILE: rewritten("", keys).encode()})

    def from_example(self, name: str) -> StudyFolder:
        """A copy of a worked example, in the language in force."""
        if name not in worked_examples():
            raise InputError(unknown("example", name, worked_examples()))
        source = examples.shipped(name)
        files = {own: path.read_bytes() for own, path in examples.files_of(source).items() if own.startswith("data/")}
        files[STUDY_FILE] = _example_text(name, examples.worded(source).decode()).encode()
        return self._new(translated(worked_examples()[name]["title"]), files)

    def delete(self, folder: Path, title: str) -> str:
        """Move a study's or a run's folder aside. Returns the name by which to restore it."""
        if folder == self.root:
            raise InputError("this study is the app's whole folder, and cannot be deleted from here")
        with writing(self.root):
            aside = inside(self.root / DELETED / f"{time.time_ns()}", self.root)
            aside.mkdir(parents=True)
            origin = {"title": title, "place": folder.relative_to(self.root).as_posix()}
            (aside / ORIGIN).write_text(json.dumps(origin), "utf-8")
            inside(folder, self.root).rename(aside / "folder")
        return aside.name

    def deleted(self) -> list[Deleted]:
        """The latest first."""
        found = []
        for path in sorted(self.root.glob(f"{DELETED}/*/{ORIGIN}"), reverse=True):
            try:
                origin = json.loads(inside(path, self.root).read_text("utf-8"))
                found.append(Deleted(path.parent.name, str(origin["title"]), str(origin["place"])))
            except (OSError, ValueError, KeyError, TypeError):
                continue
        return found

    def restore(self, name: str) -> None:
        """Put back what was deleted, beside anything that has since taken its name."""
        for own in (own for own in self.deleted() if own.name == name):
            target, aside = inside(self.root / own.place, self.root), self.root / DELETED / name
            if not target.parent.is_dir():
                raise InputError("its study was deleted too; restore the study first")
            with writing(self.root):
                (aside / "folder").rename(unused(target))
                (aside / ORIGIN).unlink()
                aside.rmdir()


def brought_in(study: StudyFolder, name: str, path: Path) -> Any:
    """The keys of a file such as the priors', to stand in the study at `name`; its paths then start there."""

    def moved(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {own: moved(item, own) for own, item in value.items()}
        if isinstance(value, list):
            return list(map(moved, value))
        named = key in ("from", "file", "data") and isinstance(value, str)
        return study.relative(path.parent / value) if named else value

    keys = moved(read_toml(inside(path, study.root)))
    return keys[name] if set(keys) == {name} else keys
