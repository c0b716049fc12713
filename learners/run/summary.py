"""The lines that end a run: what each stage gained, which net is the default, and what next."""

import shlex
import textwrap
from pathlib import Path
from urllib.parse import parse_qsl

from kosumi.actors.matches import anchor_agent
from kosumi.learners.run.run import Run
from kosumi.learners.strength.record import START, Gain
from kosumi.learners.strength.series import Score
from kosumi.support.stores.access import is_uri

_WIDTH = 96


def _wins(score: Score) -> str:
    low, high = score.interval
    return f"{score.rate:.0%} ({low:.0%} to {high:.0%}) of {score.games:,} games"


def _judged(score: Score) -> str:
    low, high = score.interval
    return "stronger than" if low > 0.5 else "weaker than" if high < 0.5 else "not told apart from"


def _rival(name: str, stage: str) -> str:
    if name == stage:
        return "the net that this stage had before its budget was raised"
    return "the starting agent" if name == START else f"the search with the {name} net"


def _sentences(run: Run, stage: str, gain: Gain) -> list[str]:
    said = []
    if gain.top and gain.sampled:
        said.append(
            f"Its top move is {_judged(gain.top)} that of the net it began with: it wins "
            f"{_wins(gain.top)}. With sampled moves it wins {_wins(gain.sampled)}."
        )
    elif rated := [r for point, r in run.strength.ratings("top") if point.stage == stage]:
        last = rated[-1]
        said.append(
            f"Its top move rates {last.elo:+.0f} Elo ({last.low:+.0f} to {last.high:+.0f})."
        )
    if gain.search and gain.rival:
        verdict = "a confirmed gain" if gain.confirmed else "no gain is confirmed"
        won = f"{_wins(gain.search)} against {_rival(gain.rival, stage)}"
        if gain.long_search:
            won += f", and at {run.config.rating.long_sims} simulations {_wins(gain.long_search)}"
        said.append(f"Its search wins {won}: {verdict}.")
    return said


def _default_agent(run: Run) -> str:
    best, gains = run.strength.best, run.strength.gains
    if best != START:
        return f"The default agent has the {best} net."
    tried = any(gain.search for gain in gains.values())
    opening = "No gain was confirmed, so the" if tried else "The"
    return f"{opening} default agent is still the starting one, unchanged."


def tensorboard_command(folder: str) -> str:
    """TensorBoard takes another S3 server from its environment, and not from the URI."""
    place, _, query = folder.partition("?") if is_uri(folder) else (folder, "", "")
    keys, command = dict(parse_qsl(query)), f"tensorboard --logdir {shlex.quote(place)}"
    if server := keys.get("endpoint_override"):
        server = server if is_uri(server) else f"{keys.get('scheme', 'https')}://{server}"
        return f"AWS_ENDPOINT_URL={shlex.quote(server)} {command}"
    return command


def _next_steps(run: Run, out: str | Path) -> list[str]:
    out = str(run.folder) if is_uri(out) else out
    agent, steps = shlex.quote(f"alphago:{run.agent_keys(out)}"), []
    if run.strength.best:
        longer = " minutes=60" if run.strength.best == START else ""
        if factory := run.config.net.factory:
            longer += f" {shlex.quote(f'net.factory={factory}')}"
        if (game := run.config.game).startswith("python:"):
            agent, longer = (
                f"{agent} --game {shlex.quote(game)}",
                f"{longer} game={shlex.quote(game)}",
            )
        steps += [
            (f"kosumi play {agent}", "play it"),
            (
                f"kosumi train improve {shlex.quote(f'start_from={out}')}{longer}",
                "make it stronger",
            ),
        ]
    beside_others = Path(out).parent.name == "runs"
    logdir = str(Path(out).parent if beside_others and not is_uri(out) else out)
    steps.append((tensorboard_command(logdir), "see its curves"))
    width = max(len(command) for command, _ in steps)
    return [f"  {command:<{width}}  # {why}" for command, why in steps]


def summary(run: Run, out: str | Path) -> str:
    strength, lines = run.strength, []
    for stage, gain in strength.gains.items():
        if said := _sentences(run, stage, gain):
            label = f"  {stage:<6} "
            lines += textwrap.wrap(
                " ".join(said), _WIDTH, initial_indent=label, subsequent_indent=" " * len(label)
            )
    if lines:
        lines.insert(0, "What each stage gained, from varied openings, with 95% intervals:")
    if rated := strength.ratings("top"):
        (point, last), anchor = rated[-1], anchor_agent(run.first_position)
        lines.append(
            f"The strength curve ends at {last.elo:+.0f} Elo ({last.low:+.0f} to {last.high:+.0f}) "
            f"after {point.cpu_seconds / 60:.1f} CPU-minutes, where {anchor} is 0."
        )
        lines.append(
            f"That is training alone: measuring took {strength.rating_seconds / 60:.1f} more."
        )
    if strength.best:
        lines.append(_default_agent(run))
    return "\n".join([*lines, "", "Next:", *_next_steps(run, out)]).lstrip()
