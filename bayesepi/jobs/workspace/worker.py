"""The worker's process. It takes tasks as lines of JSON, answers in kind, and ends when its input closes."""

from __future__ import annotations

import gc
import json
import os
import queue
import sys
import threading
import traceback
from typing import Any, TextIO

from bayesepi.jobs.memory import shortage
from bayesepi.jobs.pool import reason
from bayesepi.jobs.workspace.tasks import Task, perform, prepare
from bayesepi.libraries.imports import quiet_import
from bayesepi.messages import InputError, Message, message_to_json, problem
from bayesepi.progress import Cancelled, Monitor, Progress, watching


class _Reporter(Monitor):
    def __init__(self, out: TextIO) -> None:
        self.out = out

    def send(self, **event: Any) -> None:
        print(json.dumps(event, default=str), file=self.out, flush=True)

    def say(self, message: Message) -> None:
        self.send(step=message_to_json(message))

    def show(self, progress: Progress) -> None:
        self.send(step=message_to_json(progress.label), share=progress.share, left=progress.seconds_left)


class _UntilCompiled(_Reporter):
    def say(self, message: Message) -> None:
        """Nobody is waiting for it."""

    def show(self, progress: Progress) -> None:
        if progress.seconds > 1:
            self.cancel()


def _outcome(task: Task, monitor: Monitor) -> dict[str, Any]:
    try:
        with watching(monitor):
            (prepare if task.name == "prepare" else perform)(task)
    except Cancelled:
        return {"end": "cancelled"}
    except InputError as error:
        return {"end": "failed", "problems": [message_to_json(task.study.told(own)) for own in error.problems]}
    except Exception as error:
        if told := shortage(error):
            return {"end": "failed", "problems": [message_to_json(problem(told))]}
        if task.name != "prepare":
            traceback.print_exc()
        fault = problem("bayesepi itself failed ({reason}); please report this", reason=reason(error))
        return {"end": "failed", "problems": [message_to_json(fault)]}
    return {"end": "done"}


def main() -> None:
    """Serve the process that started this one."""
    # Libraries and their child processes print and read too, so the two pipes get numbers of their own.
    orders, out = os.fdopen(os.dup(0), encoding="utf-8"), os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    gc.set_threshold(200_000, 20, 20)
    waiting: queue.SimpleQueue[tuple[Task, _Reporter]] = queue.SimpleQueue()

    def listen() -> None:
        monitor = _Reporter(out)
        for line in orders:
            if (order := json.loads(line)) == "cancel":
                monitor.cancel()
            else:
                monitor = (_UntilCompiled if order["name"] == "prepare" else _Reporter)(out)
                waiting.put((Task(**order), monitor))
        monitor.abandon()
        sys.stderr.flush()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    for library in ("matplotlib.figure", "arviz", "pymc", "nutpie"):  # while the user is choosing a question
        if waiting.empty():
            quiet_import(library)
    while True:
        task, monitor = waiting.get()
        monitor.send(**_outcome(task, monitor))


if __name__ == "__main__":
    main()
