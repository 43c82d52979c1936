"""The jobs of one open page. Tabs share no queue, so that neither waits for the other."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import jax
import numpy as np

from continuation.runtime.warning import heard_by
from jaxmaps.explorer import messages, tasks
from jaxmaps.explorer.jobs import Cancelled, Job
from jaxmaps.explorer.limits import MOST_JOBS
from jaxmaps.explorer.messages import Cancel, Request
from jaxmaps.explorer.scene import Scene, Setting
from jaxmaps.explorer.view import View

# Other work waits so long at each checkpoint, while the page is waiting for a picture.
_LONGEST_PAUSE = 0.25


class Tab:
    """`send` passes a text to the page, and may be called from any thread."""

    def __init__(self, setting: Setting, send: Callable[[str], None]) -> None:
        self._setting, self._send = setting, send
        self._threads: dict[str, ThreadPoolExecutor] = {}
        self._unfinished: dict[int, tuple[str, Job, Future]] = {}
        self._changed = threading.Condition()

    def receive(self, text: str | bytes) -> None:
        message = None
        try:
            message = messages.received(text)
            if isinstance(message, Cancel):
                self._cancel(message.id)
            else:
                self._start(message)
        except ValueError as error:
            self._reply(message.id if message else None, {"error": messages.failure(error)})

    def close(self) -> None:
        with self._changed:
            for number in list(self._unfinished):
                self._cancel(number)
        for threads in self._threads.values():
            threads.shutdown(wait=False)

    def _start(self, request: Request) -> None:
        number, name = request.id, request.task
        if name not in tasks.NAMES:
            raise ValueError(f"There is no task {name[:50]!r}.")
        if name not in self._threads:
            self._threads[name] = ThreadPoolExecutor(tasks.at_once(name), f"explorer {name}")

        def reply(content: dict) -> None:
            self._reply(number, content)

        job = Job(reply) if name in tasks.URGENT else Job(reply, self._give_way)
        with self._changed:
            if number in self._unfinished:
                raise ValueError(f"A job numbered {number} is running already.")
            if len(self._unfinished) >= MOST_JOBS:
                raise ValueError(
                    f"This page has {MOST_JOBS} unfinished jobs. Wait, or cancel some."
                )
            future = self._threads[name].submit(self._run, request, job)
            self._unfinished[number] = name, job, future
        future.add_done_callback(lambda _: self._finish(number, future))

    def _run(self, request: Request, job: Job) -> dict:
        """The last reply."""
        try:
            task = tasks.loaded(request.task)
            scene = Scene(messages.decoded(request.view, View, "The view"), self._setting)
            options = messages.decoded(request.options, task.Options, "The request")
            with jax.enable_x64(True), np.errstate(all="ignore"), heard_by(job.warn):
                job.checkpoint()
                task.run(scene, options, job)
        except Cancelled:
            return {"done": False}
        except Exception as error:
            return {"error": messages.failure(error)}
        return {"done": True}

    def _finish(self, number: int, future: Future) -> None:
        with self._changed:
            del self._unfinished[number]
            self._changed.notify_all()
        self._reply(number, {"done": False} if future.cancelled() else future.result())

    def _cancel(self, number: int) -> None:
        with self._changed:
            if number in self._unfinished:
                _, job, future = self._unfinished[number]
                job.cancel()
                future.cancel()

    def _give_way(self) -> None:
        def is_free() -> bool:
            return all(name not in tasks.URGENT for name, _, _ in self._unfinished.values())

        with self._changed:
            self._changed.wait_for(is_free, _LONGEST_PAUSE)

    def _reply(self, number: int | None, content: dict) -> None:
        self._send(messages.encoded({"id": number, **content}))
