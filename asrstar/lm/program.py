"""Another program, asked one line at a time over pipes. It may die, hang or answer wrongly."""

import contextlib
import os
import queue
import shlex
import subprocess
import threading
import time
import weakref

from asrstar.errors import AsrstarError, excerpt

_LONGEST_ANSWER = 64_000_000  # bytes
_MOST_PIECES = 16  # pieces of the program's output that may wait to be read


class ProgramError(AsrstarError):
    """The program of `--lm-command` did not start, ended, hung or broke the protocol."""


class _Child:
    """A running program. Two threads wait on its pipes, since Windows can neither select on one nor
    time it out.
    """

    def __init__(self, arguments: list[str] | str) -> None:
        # In a session of its own, it outlasts the Ctrl-C that asks us for the pending words.
        self._process = subprocess.Popen(
            arguments,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.owner = os.getpid()
        self.requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self.output: queue.Queue[bytes] = queue.Queue(_MOST_PIECES)  # b"" is its end
        self._is_stopped = False
        for work in (self._write, self._read):
            threading.Thread(target=work, daemon=True).start()

    def stop(self) -> None:
        if self.owner == os.getpid() and not self._is_stopped:
            self._is_stopped = True
            self.requests.put(None)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(0.5)
            self._process.kill()
            self._process.wait()
            # A reader that waits for room in the queue can then go on, and end.
            with contextlib.suppress(queue.Empty):
                self.output.get_nowait()

    def _write(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            while (request := self.requests.get()) is not None:
                unsent = memoryview(request)
                while unsent:
                    unsent = unsent[pipe.write(unsent) :]

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            while not self._is_stopped:
                self.output.put(piece := pipe.read(1 << 20))
                if not piece:
                    return


class Program:
    """A command that answers each line with a line, within `timeout` seconds.

    It is started when first asked, and again after it failed or this process forked.
    """

    def __init__(self, command: str, timeout: float) -> None:
        self._command, self._timeout = command, timeout
        self._child: _Child | None = None

    def ask(self, request: str) -> list[str]:
        """Send one line, and return the fields of the answer. Raises ProgramError."""
        child = self._child if self._child and self._child.owner == os.getpid() else self._start()
        child.requests.put(f"{request}\n".encode())
        answer, deadline = bytearray(), time.monotonic() + self._timeout
        while not answer.endswith(b"\n") and len(answer) <= _LONGEST_ANSWER:
            try:
                piece = child.output.get(timeout=max(deadline - time.monotonic(), 0))
            except queue.Empty:
                cure = "Have it flush each line, or raise lm_timeout."
                raise self.failure(f"gave no answer in {self._timeout:g} s", cure) from None
            if not piece:
                raise self.failure("ended before it answered", "Run it alone to see why.")
            answer += piece
        if answer.count(b"\n") != 1 or len(answer) > _LONGEST_ANSWER:
            raise self.bad_answer(answer[:80].decode(errors="replace").split(), request)
        return answer.decode(errors="replace").split()

    def bad_answer(self, fields: list[str], request: str) -> ProgramError:
        """Stop the program, and return the error for answering `request` with these fields."""
        problem = f"answered {excerpt(' '.join(fields[:20]))} to {excerpt(request)}"
        return self.failure(problem, "See the protocol in docs/guides/language-models.md.")

    def failure(self, problem: str, cure: str) -> ProgramError:
        """Stop the program, and return an error with this problem and cure."""
        if self._child is not None:
            self._child.stop()
        self._child = None
        return ProgramError(f"--lm-command {excerpt(self._command, 80)} {problem}. {cure}")

    def _start(self) -> _Child:
        self._child = None
        try:
            # Windows takes a command line whole, and shlex would eat its paths' backslashes.
            child = _Child(self._command if os.name == "nt" else shlex.split(self._command))
        except (OSError, ValueError, IndexError) as error:
            cause = getattr(error, "strerror", None) or error
            raise self.failure(
                f"cannot be started: {str(cause).lower()}", "Check the command."
            ) from None
        self._child = child
        weakref.finalize(self, child.stop)
        return child
