"""The analysis engine's loop. The calling thread reads lines, and others search the turns."""

import contextlib
import heapq
import itertools
import sys
import threading
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from pydantic_core import from_json, to_json

from kosumi.agents.base import Agent
from kosumi.frontends.analysis.answer import Reply, answer
from kosumi.frontends.analysis.query import BadField, Query, Termination, read
from kosumi.frontends.analysis.settings import Settings
from kosumi.frontends.seat import Seat, describe
from kosumi.frontends.streams import lines
from kosumi.support import VERSION
from kosumi.support.errors import KosumiError

MAX_LINE_BYTES = 1 << 20
_PROTOCOL = "1.16.4"  # the release of KataGo whose protocol this is. Ogatak reads its numbers.
_ACTIONS = "query_version, query_models, clear_cache, terminate or terminate_all"


@dataclass(order=True)
class _Job:
    rank: tuple[int, int]
    """The least goes first."""
    query: Query = field(compare=False)
    turn: int = field(compare=False)
    stop: threading.Event = field(compare=False, default_factory=threading.Event)

    def reply(self, findings: Reply, during: bool = False) -> Reply:
        heading = {"id": self.query.fields.id, "turnNumber": self.turn, "isDuringSearch": during}
        return heading | findings


class Server:
    """Each of `at_once` threads has an agent of its own, which it loads when it first needs it."""

    def __init__(self, spec: str, settings: Settings, at_once: int, replies: BinaryIO) -> None:
        self._settings, self._replies = settings, replies
        self._seats = [Seat(spec) for _ in range(at_once)]
        self._changed, self._loading = threading.Condition(), threading.Lock()
        self._writing = threading.Lock()
        self._waiting: list[_Job] = []
        self._running: list[_Job] = []
        self._arrivals = itertools.count()
        self._closed = False

    def run(self, queries: BinaryIO, finish: bool) -> None:
        """Until the input ends, and with `finish` until all of it is answered.

        Raises KosumiError if the agent cannot be loaded for any board, or cannot analyze.
        """
        with contextlib.ExitStack() as stack:
            for seat in self._seats:
                stack.callback(seat.close)
            (seat := self._seats[0]).load_any(19)
            if type(seat.agent).analyze is Agent.analyze:
                raise KosumiError(f"'{seat.name}' cannot analyze: use alphago, zero or policy")
            for seat in self._seats:
                (worker := threading.Thread(target=self._work, args=(seat,), daemon=True)).start()
                stack.callback(worker.join)
            stack.callback(self._close)
            # Clients watch for these words.
            print("Started, ready to begin handling requests", file=sys.stderr, flush=True)
            for line in lines(queries, MAX_LINE_BYTES):
                self._receive(line)
            with self._changed:
                self._changed.wait_for(
                    lambda: not finish or self._closed or not (self._waiting or self._running)
                )

    def _close(self) -> None:
        with self._changed:
            self._closed = True
            for job in self._running:
                job.stop.set()
            self._changed.notify_all()

    def _send(self, reply: Reply) -> None:
        try:
            with self._writing:
                self._replies.write(to_json(reply, inf_nan_mode="null") + b"\n")
                self._replies.flush()
        except OSError:  # the client has gone
            self._close()

    def _receive(self, line: bytes) -> None:
        if len(line) > MAX_LINE_BYTES:
            return self._send({"error": "a line holds at most 1 MB"})
        if not (text := line.decode("utf-8-sig", "replace").strip()):
            return None
        try:
            message = from_json(text, allow_inf_nan=False)
        except ValueError as error:
            return self._send({"error": f"the line is not JSON: {error}"})
        if not (isinstance(message, dict) and isinstance(message.get("id"), str)):
            return self._send({"error": 'a query is an object with a string "id"'})
        try:
            return self._act(message) if "action" in message else self._enqueue(message)
        except BadField as error:
            return self._send({"id": message["id"], "field": error.field, "error": str(error)})

    def _act(self, message: dict[str, Any]) -> None:
        match message["action"]:
            case "query_version":
                self._send(message | {"version": _PROTOCOL, "git_hash": f"kosumi-{VERSION}"})
            case "query_models":
                names = dict.fromkeys(("name", "internalName"), self._seats[0].name)
                self._send(message | {"models": [names | {"usesHumanSLProfile": False}]})
            case "clear_cache":  # every search starts with an empty one
                self._send(message)
            case "terminate" | "terminate_all":
                self._terminate(message)
            case _:
                raise BadField("action", f"the action must be {_ACTIONS}")

    def _terminate(self, message: dict[str, Any]) -> None:
        asked, every = read(Termination, message), message["action"] == "terminate_all"
        if not every and asked.terminate_id is None:
            raise BadField("terminateId", "give the id of the query to terminate")
        self._send(message)
        turns = None if asked.turn_numbers is None else set(asked.turn_numbers)
        with self._changed:
            for job in self._waiting + self._running:
                named = every or job.query.fields.id == asked.terminate_id
                if named and (turns is None or job.turn in turns):
                    job.stop.set()
            dropped = [job for job in self._waiting if job.stop.is_set()]
            self._waiting = sorted(job for job in self._waiting if not job.stop.is_set())
        for job in dropped:
            self._send(job.reply({"noResults": True}))

    def _enqueue(self, message: dict[str, Any]) -> None:
        query = Query(message, self._settings)
        for name, warning in query.warnings.items():
            self._send({"id": query.fields.id, "field": name, "warning": warning})
        with self._changed:
            for turn, priority in query.priorities.items():
                heapq.heappush(self._waiting, _Job((-priority, next(self._arrivals)), query, turn))
            self._changed.notify_all()

    def _work(self, seat: Seat) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                self._running.append(job := heapq.heappop(self._waiting))
            self._send(self._search(seat, job))
            with self._changed:
                self._running.remove(job)
                self._changed.notify_all()

    def _search(self, seat: Seat, job: _Job) -> Reply:
        def report(findings: Reply) -> None:
            self._send(job.reply(findings, during=True))

        try:
            with self._loading:
                seat.load(job.query.size)
            seat.new_game()  # or a tree that is kept would bring more visits than were asked for
            return job.reply(answer(seat.agent, job.query, job.turn, job.stop, report))
        except Exception as error:  # a fault in the agent costs one turn
            at_fault = "boardXSize" if seat.size != job.query.size else "moves"
            return job.reply({"field": at_fault, "error": describe(error), "noResults": True})
