"""A child process that speaks GTP, and that cannot outlive its parent."""

import contextlib
import os
import selectors
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

from kosumi.support.errors import KosumiError

MAX_REPLY_BYTES = 1 << 20
_TAIL_BYTES = 2000
_GAME_FOLDERS = ("/usr/games", "/usr/local/games")

# The guard shares a process group with the engine, and kills the group when its pipe from us
# closes, which happens however we die. It forks so as not to be our child: Ray kills a worker's
# children one by one, which would spare whatever an engine's wrapper script had started.
_GUARD = "import os\nif not os.fork():\n os.read(0, 1)\n os.killpg(0, 9)"


class EngineError(KosumiError):
    """An outside engine crashed, hung, or broke the protocol."""


class RefusalError(EngineError):
    """The engine answered a command with `?`, and is still running."""


def split_command(command: str) -> list[str]:
    """The words of a command line, quoted as in a shell, with the program's full path first."""
    try:
        words = [os.path.expanduser(word) for word in shlex.split(command)]
    except ValueError as error:
        raise KosumiError(f"cannot read the command '{command}': {str(error).lower()}") from None
    if os.path.isfile(command):  # a path with spaces, left unquoted
        words = [command]
    name = words[0] if words else ""
    folders = os.pathsep.join([*os.get_exec_path(), *_GAME_FOLDERS])
    if program := shutil.which(name, path=folders):
        return [os.path.abspath(program), *words[1:]]
    if os.path.isfile(name):
        hint = "is not executable" if os.sep in name else f"is not on PATH: write ./{name}"
        raise KosumiError(f"the program '{name}' {hint}")
    raise KosumiError(f"cannot find the program '{name}'")


class GtpProcess:
    """One running engine. No shell sees its command line."""

    def __init__(self, words: list[str]) -> None:
        self._unread = b""
        self._tail = b""
        self._answered = False
        self._closed = False
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _GUARD],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        try:
            self._child = subprocess.Popen(
                words,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                process_group=self._guard.pid,
            )
        except OSError as error:
            self._guard.communicate()
            raise EngineError(f"cannot start {Path(words[0]).name}: {error.strerror}") from None
        self._guard.wait()
        assert self._child.stdin and self._child.stdout and self._child.stderr
        self._input = self._child.stdin
        self._pipes = selectors.DefaultSelector()
        self._pipes.register(self._child.stdout, selectors.EVENT_READ)
        self._pipes.register(self._child.stderr, selectors.EVENT_READ)

    @property
    def running(self) -> bool:
        return not self._closed and self._child.poll() is None

    @property
    def last_output(self) -> str:
        """The end of what the engine wrote to either stream."""
        text = self._tail.decode(errors="replace").replace("\r", "")
        lines = [line for line in text.split("\n") if line.strip() not in ("", "=")]
        return "\n".join("".join(c if c.isprintable() else " " for c in x) for x in lines[-12:])

    def ask(self, command: str, timeout: float) -> str:
        """The engine's answer. Any fault but a refusal kills the engine."""
        try:
            with contextlib.suppress(BrokenPipeError):  # reading will say how it died
                self._input.write(command.encode() + b"\n")
            reply = self._read_reply(command, timeout)
        except BaseException:
            self.kill()
            raise
        self._answered = True
        text = reply[1:].lstrip("0123456789").strip()
        if reply[0] == "?":
            raise RefusalError(f"refused '{command}': {text[:200]!r}")
        return text

    def _read_reply(self, command: str, timeout: float) -> str:
        deadline = time.monotonic() + timeout
        received = 0
        while True:
            while b"\n\n" in self._unread:
                block, _, self._unread = self._unread.partition(b"\n\n")
                lines = block.decode("utf-8-sig", errors="replace").strip().split("\n")
                for index, line in enumerate(lines):
                    if line.startswith(("=", "?")) and not line.startswith("=="):
                        return "\n".join(lines[index:])
                # A banner may come before the first reply, and stray lines before any.
                if self._answered and lines[0]:
                    raise EngineError(f"answered '{command}' with {lines[0][:60]!r}, not GTP")
            if received > MAX_REPLY_BYTES:
                raise EngineError(f"answered '{command}' with more than 1 MB")
            if time.monotonic() > deadline:
                raise EngineError(f"did not answer '{command}' in {timeout:g} s")
            data = self._receive(0.2)
            if data is None:
                raise EngineError(f"{self._how_it_ended()} during '{command}'")
            received += len(data)
            self._unread += data.replace(b"\r", b"")

    def _receive(self, wait: float) -> bytes | None:
        """What standard output has, or None if there will be no more. Drains standard error."""
        ended = self._child.poll() is not None
        ready = self._pipes.select(0 if ended else wait)
        output: bytes | None = None if ended else b""
        for key, _ in ready:
            data = os.read(key.fd, 1 << 16)
            self._tail = (self._tail + data)[-_TAIL_BYTES:]
            if not data:
                self._pipes.unregister(key.fileobj)
            if key.fileobj is self._child.stdout:
                output = data or None
        return output

    def _how_it_ended(self) -> str:
        try:
            status = self._child.wait(1)
        except subprocess.TimeoutExpired:
            return "closed its output"
        self._receive(0)
        if status < 0:
            return f"died of signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status}"

    def close(self) -> None:
        """Ask the engine to quit, and kill whatever is left of it a second later."""
        try:
            if self.running:
                with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                    self._input.write(b"quit\n")
                    self._input.close()
                    self._child.wait(1)
        finally:
            self.kill()

    def kill(self) -> None:
        if self._closed:
            return
        self._closed = True
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._guard.pid, signal.SIGKILL)
        self._child.kill()  # in case it left the group
        self._child.wait()
        self._pipes.close()
        for pipe in (self._guard.stdin, self._input, self._child.stdout, self._child.stderr):
            if pipe:
                pipe.close()
