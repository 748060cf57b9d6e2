"""Another program, asked one line at a time over pipes. It may die, hang or babble."""

import contextlib
import os
import selectors
import shlex
import subprocess
import time
import weakref

from asrstar.errors import AsrstarError, excerpt

_LONGEST_ANSWER = 64_000_000  # bytes


class ProgramError(AsrstarError):
    pass


class Program:
    """It is started when first asked, and again after it failed or this process forked."""

    def __init__(self, command: str, timeout: float) -> None:
        self._command, self._timeout = command, timeout
        self._child: subprocess.Popen[bytes] | None = None
        self._owner = 0

    def ask(self, request: str) -> list[str]:
        """The fields of the line that answers."""
        child = self._child if self._child and self._owner == os.getpid() else self._start()
        assert child.stdin and child.stdout
        unsent, answer = memoryview(f"{request}\n".encode()), bytearray()
        deadline = time.monotonic() + self._timeout
        with selectors.DefaultSelector() as selector:
            selector.register(child.stdin, selectors.EVENT_WRITE)
            selector.register(child.stdout, selectors.EVENT_READ)
            while not answer.endswith(b"\n"):
                if time.monotonic() > deadline:
                    raise self.failure(
                        f"gave no answer in {self._timeout:g} s",
                        "Have it flush each line, or raise lm_timeout.",
                    )
                for ready, _ in selector.select(deadline - time.monotonic()):
                    if ready.fileobj is child.stdout:
                        if not (piece := os.read(ready.fd, 1 << 20)):
                            raise self.failure(
                                "ended before it answered", "Run it alone to see why."
                            )
                        answer += piece
                        continue
                    try:
                        unsent = unsent[os.write(ready.fd, unsent) :]
                    except BrokenPipeError:
                        unsent = unsent[:0]
                    if not unsent:
                        selector.unregister(child.stdin)
                if len(answer) > _LONGEST_ANSWER:
                    break
        if unsent or answer.count(b"\n") != 1:
            raise self.nonsense(answer[:80].decode(errors="replace").split(), request)
        return answer.decode(errors="replace").split()

    def nonsense(self, fields: list[str], request: str) -> ProgramError:
        problem = f"answered {excerpt(' '.join(fields[:20]))} to {excerpt(request)}"
        return self.failure(problem, "See the protocol in docs/language-models.md.")

    def failure(self, problem: str, cure: str) -> ProgramError:
        if self._child is not None:
            _stop(self._child, self._owner)
        self._child = None
        return ProgramError(f"--lm-command {excerpt(self._command, 80)} {problem}. {cure}")

    def _start(self) -> "subprocess.Popen[bytes]":
        self._child, pipe = None, subprocess.PIPE
        try:
            # In a session of its own, it outlasts the Ctrl-C that asks us for the pending words.
            child = subprocess.Popen(
                shlex.split(self._command),
                stdin=pipe,
                stdout=pipe,
                bufsize=0,
                start_new_session=True,
            )
        except (OSError, ValueError, IndexError) as error:
            cause = getattr(error, "strerror", None) or error
            raise self.failure(
                f"cannot be started: {str(cause).lower()}", "Check the command."
            ) from None
        assert child.stdin
        os.set_blocking(child.stdin.fileno(), False)
        self._child, self._owner = child, os.getpid()
        weakref.finalize(self, _stop, child, self._owner)
        return child


def _stop(child: "subprocess.Popen[bytes]", owner: int) -> None:
    if owner == os.getpid() and child.returncode is None:
        assert child.stdin and child.stdout
        child.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(0.5)
        child.kill()
        child.wait()
        child.stdout.close()
