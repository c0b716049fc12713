"""Giving the GTP server a script of commands, in this process."""

import io

import thinkers

from kosumi.frontends.gtp.commands import Options
from kosumi.frontends.gtp.server import serve


def replies(script, agent="random:seed=1", **options):
    thinkers.LOG.clear()
    out = io.BytesIO()
    data = script if isinstance(script, bytes) else script.replace("; ", "\n").encode() + b"\n"
    serve(agent, Options(**{"size": 9} | options), io.BytesIO(data), out)
    *answers, rest = out.getvalue().decode().split("\n\n")
    assert rest == ""
    return [answer.rstrip(" ") for answer in answers]


def last(script, *args, **options):
    *before, answer = replies(script, *args, **options)
    assert all(reply.startswith("=") for reply in before), before
    return answer
