"""The GTP server's loop: reading commands, and writing replies in order.

The calling thread does all of the agent's work. A second thread reads the input, so that it
can end pondering and analysis, and answer `name` while the agent is still loading.
"""

import contextlib
import sys
import threading
from collections import deque
from typing import BinaryIO

from kosumi.frontends.gtp.commands import Engine, Options
from kosumi.frontends.gtp.syntax import MAX_LINE_BYTES, SYNTAX_ERROR, Command, Failure, parse_line
from kosumi.frontends.seat import Seat, describe
from kosumi.frontends.streams import lines

_MAX_WAITING = 1024
# Controllers send `boardsize` at once. Waiting for it saves loading the wrong size first.
_GRACE_SECONDS = 0.3
_END = Command("", "", ())


def serve(spec: str, options: Options, commands: BinaryIO, replies: BinaryIO) -> None:
    """Answer commands until `quit` or the end of input.

    Raises KosumiError if the agent cannot be loaded for any board.
    """
    with contextlib.closing(Seat(spec)) as seat:
        _Server(seat, options, replies).run(commands)


class _Server:
    def __init__(self, seat: Seat, options: Options, replies: BinaryIO) -> None:
        self._replies = replies
        self._changed = threading.Condition()
        # Lines not yet answered, the one in hand first. None is a line without a command.
        self._waiting: deque[Command | None] = deque()
        self._interrupted = threading.Event()
        self._header: str | None = None  # of the reply in hand, until some of it is sent
        self._engine = Engine(seat, options, self._stream, self._interrupted)

    def run(self, commands: BinaryIO) -> None:
        threading.Thread(target=self._read, args=(commands,), daemon=True).start()
        self._engine.start(self._first_size())
        while (command := self._next()) is not _END:
            if command:
                self._answer(command)
                if command.name == "quit" and not command.too_long:
                    return
            with self._changed:
                self._waiting.popleft()
                self._changed.notify_all()

    def _first_size(self) -> int | None:
        with self._changed:
            self._changed.wait_for(lambda: any(self._waiting), _GRACE_SECONDS)
            asked = [c.arguments for c in self._waiting if c and c.name == "boardsize"]
        return next((size for size in range(2, 20) if asked[:1] == [(str(size),)]), None)

    def _next(self) -> Command | None:
        with self._changed:
            idle = not self._waiting
            if idle:
                self._interrupted.clear()
        if idle:
            try:
                self._engine.idle()
            except Exception as error:
                print(f"kosumi: pondering failed: {describe(error)}", file=sys.stderr)
        with self._changed:
            self._changed.wait_for(lambda: self._waiting)
            if len(self._waiting) == 1:
                self._interrupted.clear()
            return self._waiting[0]

    def _read(self, commands: BinaryIO) -> None:
        try:
            for line in lines(commands, MAX_LINE_BYTES):
                self._receive(parse_line(line))
        finally:
            self._receive(_END)

    def _receive(self, command: Command | None) -> None:
        with self._changed:
            self._changed.wait_for(lambda: len(self._waiting) < _MAX_WAITING)
            if command and command.name in self._engine.introductions and not any(self._waiting):
                self._answer(command)
            else:
                self._waiting.append(command)
                self._interrupted.set()
                self._changed.notify_all()

    def _answer(self, command: Command) -> None:
        self._header, sign = f"={command.id}", "="
        try:
            if command.too_long:
                raise Failure(SYNTAX_ERROR)
            if command.name not in self._engine.handlers:
                raise Failure("unknown command")
            text = self._engine.handlers[command.name](command.arguments) or ""
        except Failure as failure:
            sign, text = "?", str(failure)
        except BrokenPipeError:
            raise
        except Exception as error:
            # A fault in the agent costs one command, and the controller keeps its game.
            sign, text = "?", describe(error)
            print(f"kosumi: {command.name} failed: {text}", file=sys.stderr)
        text = text.rstrip("\n")
        if self._header:
            self._write(f"{sign}{command.id} {text}\n\n")
        else:
            self._write(f"{text}\n\n" if text and sign == "=" else "\n")

    def _stream(self, line: str) -> None:
        header, self._header = self._header, None
        self._write("".join(f"{text}\n" for text in (header, line) if text))

    def _write(self, text: str) -> None:
        self._replies.write(text.encode("utf-8", "replace"))
        self._replies.flush()
