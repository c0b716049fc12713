"""`kosumi gtp` as a controller meets it: a process, with input that arrives bit by bit."""

import contextlib
import os
import subprocess
import sys
import threading
import time

import pytest
import thinkers
from thinkers import spec, spec_for_another_process

from kosumi.frontends.gtp.commands import Options
from kosumi.frontends.gtp.server import serve


class Controller:
    def __init__(self, commands, replies):
        self._commands, self._replies = commands, replies

    def send(self, line):
        self._commands.write(f"{line}\n".encode())
        self._commands.flush()

    def line(self):
        line = self._replies.readline()
        assert line, "the engine has ended"
        return line.decode().rstrip()

    def reply(self):
        return list(iter(self.line, ""))

    def ask(self, line):
        self.send(line)
        return self.reply()


@contextlib.contextmanager
def engine(agent, **options):
    thinkers.LOG.clear()
    with contextlib.ExitStack() as files:
        ends = zip((*os.pipe(), *os.pipe()), ("rb", "wb") * 2, strict=True)
        theirs_in, ours_out, ours_in, theirs_out = (files.enter_context(open(*end)) for end in ends)
        arguments = (agent, Options(size=9, **options), theirs_in, theirs_out)
        thread = threading.Thread(target=serve, args=arguments, daemon=True)
        thread.start()
        with ours_out:
            yield Controller(ours_out, ours_in)
        thread.join(30)
        assert not thread.is_alive(), "the end of input must end the engine"


def test_name_is_answered_while_the_agent_loads(tmp_path):
    with engine(spec("held_until", path=tmp_path / "go")) as controller:
        assert controller.ask("name") == ["= Kosumi"]
        controller.send("1 genmove b\n2 name")
        (tmp_path / "go").touch()
        assert [controller.reply(), controller.reply()] == [["=1 pass"], ["=2 Kosumi"]]


@pytest.mark.parametrize("interruption", ["", "5 name"])
def test_analysis_streams_until_the_next_line(interruption):
    with engine(spec("Scanner")) as controller:
        controller.send("4 lz-analyze 1")
        assert controller.line() == "=4"
        assert [controller.line().split()[4] for _ in range(3)] == ["3", "6", "9"]
        assert all(line.startswith("info ") for line in controller.ask(interruption))
        if interruption:
            assert controller.reply() == ["=5 Kosumi"]
        assert controller.ask("undo") == ["? cannot undo"]
        controller.send("lz-analyze w 1")
        assert controller.line() == "="


@pytest.mark.parametrize("ponder", [False, True])
def test_pondering_happens_by_choice_and_yields_to_commands(ponder):
    with engine(spec("Scanner"), ponder=ponder) as controller:
        assert controller.ask("genmove b") == ["= A9"]
        deadline = time.monotonic() + 30
        while ponder and len(thinkers.LOG) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        assert controller.ask("play w e5") == ["="]
    pondered = [game.move_codes for method, game, _ in thinkers.LOG if method == "ponder"]
    assert pondered == [[1]] * ponder


def test_standard_output_holds_replies_alone(kosumi):
    done = kosumi("gtp", spec_for_another_process("Noisy"), stdin="genmove b\nname\n")
    assert done.stdout == "= pass\n\n= Kosumi\n\n"
    assert done.stderr.count("noise from") == 4


def test_a_bad_agent_ends_the_engine_though_input_stays_open():
    command = [sys.executable, "-m", "kosumi.cli", "gtp", "random:sede=1"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        assert process.wait(60) == 1
        assert process.stdout.read() == ""
        assert process.stderr.read().endswith("unknown key 'sede'. Did you mean 'seed'?\n")


@pytest.mark.parametrize(("agent", "reason"), [("alphgo", "'alphago'"), ("random:x=1", "'x'")])
def test_a_bad_agent_fails_even_a_script_that_never_needs_it(kosumi, agent, reason):
    assert reason in kosumi("gtp", agent, stdin="name\nquit\n", fails=True).stderr


def test_lizzie_finds_katagos_name_only_when_it_is_asked_for(kosumi):
    for flags, first in (((), "Kosumi"), (("--override-version", "0.17"), "KataGo")):
        assert kosumi("gtp", "random", *flags, stdin="name\n").stdout.startswith(f"= {first}")
