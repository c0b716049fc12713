"""Experiments that are matches among the nets under study."""

from kosumi.arena.tournament import TournamentResults
from kosumi.experiments.papers.findings import Finding, Row, Table, wins_claim
from kosumi.experiments.papers.lab import Lab, elo, milliseconds, wins
from kosumi.nets.find import has_weights
from kosumi.nets.weights import Weights
from kosumi.support.cores import own_cores
from kosumi.support.errors import KosumiError

WINS, ELO, PAPER_ELO = "Wins", "Elo", "The paper's Elo"

_TIME = "ms a move"
_VARIANTS = {"rvp": 2890, "vp": 2177, "rp": 2416, "rv": 2077, "v": 1655, "r": 1457, "p": 1517}
_THREADS = {1: 2203, 2: 2393, 4: 2564, 8: 2665, 16: 2778, 32: 2867}
_THREADS_TIME = 3  # times the usual, since a tiny tree has no room for a second thread
_HANDICAP_SIZE = 13  # the least on which four stones are a usual handicap
_FROM_NOTHING = "zero-from-nothing"


def reinforcement(lab: Lab) -> Finding:
    names, table = ("rl", "sl"), Table("Played", {WINS: ".0%"})
    duels = {
        "Both sampled": ({n: f"policy:net={lab.net(n)}" for n in names}, 400, 0),
        "Both at their top move": (
            {n: f"policy:temperature=0,net={lab.net(n)}" for n in names},
            400,
            None,
        ),
        "As a search's priors": ({n: lab.searcher(policy=lab.net(n)) for n in names}, 800, None),
    }
    papers = ("Over 80%", "", "SL is better")
    for (label, (players, games, opening)), paper in zip(duels.items(), papers, strict=True):
        results = lab.play(f"rl-{label.split()[-1]}", players, games, opening_moves=opening)
        table.rows.append(Row(label, {WINS: wins(results, "rl", "sl")}, paper))
    return Finding(
        title="RL against SL",
        method="The two policies play each other directly, and then as the priors of two searches "
        "that share a value net and have equal time.",
        table=table,
        claims=[
            wins_claim("RL beats SL", "RL's wins, both sampled", table.rows[0].cells[WINS]),
            wins_claim("SL gives better priors than RL", "SL's wins", wins(results, "sl", "rl")),
        ],
    )


def _rating_table(heading: str, results: TournamentResults, paper: dict[str, int]) -> Table:
    """Ours and the paper's, both above the anchor."""
    table = Table(heading, {ELO: ".0f", _TIME: ".1f"}, paper_heading=PAPER_ELO)
    for name, rating in paper.items():
        cells = {ELO: elo(results, name), _TIME: milliseconds(results, name)}
        gap = rating - paper[str(results.config.anchor)]
        table.rows.append(Row(name, cells, str(gap).replace("-", "−")))
    return table


def variants(lab: Lab) -> Finding:
    players = {name: lab.searcher(variant=name) for name in _VARIANTS if name != "p"}
    players["p"] = f"policy:temperature=0,net={lab.net('sl')}"
    results = lab.play("variants", players, 24, anchor="p")
    duels = {
        "Mixing beats the value net alone": ("rvp", "vp", 600),
        "Mixing beats rollouts alone": ("rvp", "rp", 60),
        "Rollouts alone beat the value net alone": ("rp", "vp", 60),
        "The policy net's priors beat the tree policy's": ("rvp", "rv", 60),
    }
    return Finding(
        title="The seven variants (Figure 4b, Table 7)",
        method="A round robin of searches with some of rollouts (r), the value net (v) and the "
        "policy net (p). `p` alone is the SL policy's top move. Each claim has a match of its own.",
        table=_rating_table("Variant", results, _VARIANTS),
        claims=[
            wins_claim(text, f"Wins of {a} against {b}", lab.duel("variants", players, a, b, games))
            for text, (a, b, games) in duels.items()
        ],
    )


def threads(lab: Lab) -> Finding:
    cores = max(2, own_cores())
    paper = {str(count): rating for count, rating in _THREADS.items() if count <= cores}
    seconds, most = _THREADS_TIME * lab.terms.seconds, list(paper)[-1]
    players = {count: lab.searcher(threads=count, seconds=seconds) for count in paper}
    results = lab.play("threads", players, 120, anchor="1")
    measure = f"Wins of {most} threads against 1"
    return Finding(
        title="Threads (Table 8)",
        method="The 2016 search at equal wall-clock time, on up to as many threads as cores.",
        table=_rating_table("Threads", results, paper),
        claims=[wins_claim("More threads play better", measure, wins(results, most, "1"))],
    )


def handicap(lab: Lab) -> Finding:
    any_size = Weights.load(lab.net("value")).spec.any_size
    size = max(lab.size, _HANDICAP_SIZE * any_size)
    if size < 7:
        raise KosumiError("the handicap experiment needs a board of 7×7 or more")
    # As many rollouts for each point as on the board under study.
    seconds = round(lab.terms.seconds * (size / lab.size) ** 4, 6)
    players = {
        "alphago": lab.searcher(seconds=seconds),
        "rollouts": lab.searcher(variant="r", seconds=seconds),
    }
    table = Table("Stones", {WINS: ".0%"})
    for stones, paper in ((0, "99.8%"), (2, ""), (3, ""), (4, "77%, 86% and 99%, on 19×19")):
        games = 60 if stones == 4 else 20
        results = lab.play(f"handicap-{stones}-{size}", players, games, handicap=stones, size=size)
        table.rows.append(Row(str(stones), {WINS: wins(results, *players)}, paper))
    even, *_, four = (row.cells[WINS] for row in table.rows)
    return Finding(
        title="Handicap games",
        method=f"On {size}×{size}, at {seconds:.2g} s a move, the 2016 search gives stones to "
        "`variant=r`, which stands for the Monte Carlo programs that the paper met. Komi stays "
        "7.5. The smaller the board, the more a stone is worth.",
        table=table,
        claims=[
            wins_claim("AlphaGo beats Monte Carlo programs", "Wins in even games", even),
            wins_claim("It can give them four stones", "Wins at four stones", four),
        ],
    )


def zero(lab: Lab) -> Finding:
    nets = [n for n in ("zero", _FROM_NOTHING) if has_weights(n, lab.terms.nets, lab.size)]
    players = {"alphago": lab.searcher()}
    players |= {name: lab.searcher("zero", net=lab.net(name)) for name in nets or ["zero"]}
    results = lab.play("zero", players, 200, format="gauntlet")
    table = Table("Net", {WINS: ".0%"})
    for name in nets:
        paper = "100–0 against AlphaGo Lee" if name == nets[-1] else ""
        table.rows.append(Row(f"`{name}`", {WINS: wins(results, name, "alphago")}, paper))
    texts = {"zero": "Search is the better teacher", _FROM_NOTHING: "It needs no records to win"}
    return Finding(
        title="Zero against the 2016 player",
        method="Each Zero net plays the 2016 search, with the value stage's net, at equal time.",
        table=table,
        claims=[
            wins_claim(texts[name], f"Wins of `{name}`", wins(results, name, "alphago"))
            for name in nets
        ],
    )
