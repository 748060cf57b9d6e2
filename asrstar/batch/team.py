"""Calls that take turns on one core, so that a step which each of them needs is taken once for all.

Each runs in a thread of its own, but only while the team's own thread waits for it.
"""

import os
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from queue import SimpleQueue
from typing import Any, BinaryIO, NamedTuple

TEAM_SIZE = 8
# Bytes, by how a file begins: about half a minute. Longer recordings would only take more memory.
_LARGEST_CLIP, _LARGEST_COMPRESSED = {b"RIFF": 1 << 20, b"fLaC": 1 << 19}, 1 << 17
_thread = threading.local()


class _Request(NamedTuple):
    step: Callable[[list[Any]], None]
    items: list[Any]


class _Member:
    def __init__(self, call: Callable[[], Any], future: Future[Any]) -> None:
        self._requests = SimpleQueue[_Request | None]()
        self._turns = SimpleQueue[Exception | None]()
        threading.Thread(target=self._run, args=(call, future), daemon=True).start()

    def resume(self, failure: Exception | None) -> _Request | None:
        """Runs it up to its next request. None is its end."""
        self._turns.put(failure)
        return self._requests.get()

    def ask(self, request: _Request) -> None:
        self._requests.put(request)
        if failure := self._turns.get():
            raise failure

    def _run(self, call: Callable[[], Any], future: Future[Any]) -> None:
        _thread.member = self
        self._turns.get()
        _fulfil(future, call)
        self._requests.put(None)


def is_clip(file: BinaryIO) -> bool:
    """Whether a recording is worth a place in a team. It is left at its start."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    largest = _LARGEST_CLIP.get(file.read(4), _LARGEST_COMPRESSED)
    file.seek(0)
    return size <= largest


def in_team(step: Callable[[list[Any]], None], items: list[Any]) -> None:
    """`step(items)`, with the items of the other members if this thread is in a team."""
    if member := getattr(_thread, "member", None):
        member.ask(_Request(step, items))
    else:
        step(items)


def run_as_team(calls: Sequence[tuple[Callable[[], Any], Future[Any]]]) -> None:
    """Each call's future is set as soon as it ends."""
    if len(calls) == 1:
        _fulfil(calls[0][1], calls[0][0])
        return
    members, failure = [_Member(*call) for call in calls], None
    while members:
        requests = {member: member.resume(failure) for member in members}
        members, failure = [member for member in members if requests[member]], None
        by_step = defaultdict[Callable[[list[Any]], None], list[Any]](list)
        for step, items in filter(None, requests.values()):
            by_step[step] += items
        try:
            for step, items in by_step.items():
                step(items)
        except Exception as error:
            failure = error


class Teams:
    """Calls that have to wait for one of a pool's threads are run there as a team."""

    def __init__(self, pool: Executor) -> None:
        self._pool, self._lock = pool, threading.Lock()
        self._waiting = deque[tuple[Callable[[], Any], Future[Any]]]()

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        future = Future[Any]()
        self._waiting.append((call, future))
        self._pool.submit(self._run_some)
        return future

    def _run_some(self) -> None:
        with self._lock:
            calls = [self._waiting.popleft() for _ in range(min(len(self._waiting), TEAM_SIZE))]
        run_as_team(calls)


def _fulfil(future: Future[Any], call: Callable[[], Any]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)
