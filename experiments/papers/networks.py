"""Experiments that train nets of several shapes on the records, and play them."""

from typing import Any

from kosumi.experiments.papers.findings import Claim, Finding, Row, Table, wins_claim
from kosumi.experiments.papers.lab import Lab, elo, wins
from kosumi.learners import Supervised, Tensors

ACCURACY, RAW_WINS, SEARCH_WINS = "Accuracy", "Raw wins", "Search wins"
VALUE_ERROR, ELO = "Value MSE", "Elo"

_BASE, _ENSEMBLE = "32 filters", "8 symmetries"
# Each is a change from the base, beside the row of the paper's Table 3 that makes a like change.
_SHAPES: dict[str, tuple[dict[str, Any], str]] = {
    "16 filters": ({"net.filters": 16}, "128 filters: 54.6%, 36%, 53%"),
    _BASE: ({"net.filters": 32}, "192 filters: 55.4%"),
    "48 filters": ({"net.filters": 48}, "256 filters: 55.9%, 67%, 55%"),
    "64 filters": ({"net.filters": 64}, ""),
    "4 planes": ({"net.filters": 32, "net.planes": "alphago4"}, "47.6%, 25%, 15%"),
    "12 planes": ({"net.filters": 32, "net.planes": "alphago12"}, "54.7%, 30%, 34%"),
    "20 planes": ({"net.filters": 32, "net.planes": "alphago20"}, "54.7%, 38%, 40%"),
}


def accuracy(lab: Lab) -> Finding:
    probe, steps = lab.probe(10_000), 600
    nets = {
        label: (lab.train_sl(label.replace(" ", "-"), steps, {"net.depth": 4} | changes), 1)
        for label, (changes, _) in _SHAPES.items()
    }
    nets[_ENSEMBLE] = (nets[_BASE][0], 8)
    order = [_BASE, *(label for label in nets if label != _BASE)]
    raw = {k: f"policy:temperature=0,symmetries={nets[k][1]},net={nets[k][0]}" for k in order}
    searchers = {
        k: lab.searcher(variant="vp", symmetries=nets[k][1], value=nets[k][0]) for k in order
    }
    hits = {label: probe.hits(spec) for label, spec in raw.items()}
    played = {
        RAW_WINS: lab.play("accuracy-raw", raw, 400, format="gauntlet"),
        SEARCH_WINS: lab.play("accuracy-search", searchers, 40, format="gauntlet"),
    }
    styles = {ACCURACY: ".1%", RAW_WINS: ".0%", SEARCH_WINS: ".0%"}
    table, rows = Table("Net", styles), {}
    for label in nets:
        cells = {k: wins(results, label, _BASE) for k, results in played.items() if label != _BASE}
        paper = _SHAPES[label][1] if label in _SHAPES else "At 256 filters: 57.0%, 69%, 5%"
        rows[label] = {ACCURACY: probe.mean(hits[label])} | cells
        table.rows.append(Row(label, rows[label], paper))

    def gain(text: str, better: str, worse: str) -> Claim:
        gap = probe.mean(hits[better] - hits[worse])
        return Claim(text, f"Accuracy, {better} less {worse}", gap, 0, "+.1%")

    return Finding(
        title="Accuracy and strength (Figure 2a, Table 3)",
        method=f"Each net has 4 blocks, and learns from {lab.scaled(steps)} batches of 128. "
        "The base has 32 filters, all the planes and one symmetry, and a row changes one. Wins "
        "are against the base: raw at the top move, and in a search at equal time where each net "
        f"gives its own priors and values. Accuracy is on {len(probe.games):,} positions.",
        table=table,
        claims=[
            gain("Wider nets predict better", "64 filters", "16 filters"),
            gain("More planes predict better", _BASE, "4 planes"),
            gain("Averaging the symmetries predicts better", _ENSEMBLE, _BASE),
            wins_claim(
                "A more accurate policy plays better",
                "Raw wins of 64 filters against 32",
                rows["64 filters"][RAW_WINS],
            ),
            wins_claim(
                "In a search, averaging costs more than it gains",
                "Wins of one symmetry against 8",
                wins(played[SEARCH_WINS], _BASE, _ENSEMBLE),
            ),
        ],
    )


class ValueAlone(Supervised):
    @staticmethod
    def loss(outputs: Tensors, batch: Tensors, config: Any) -> Tensors:
        return {"loss": Supervised.loss(outputs, batch, config)["value_loss"]}


def architectures(lab: Lab) -> Finding:
    probe, steps = lab.probe(10_000, scored=True), 500
    bare = {"net.planes": "zero", "net.filters": 32, "net.pooling": False, "sl.lookahead": 0}
    bare["net.batch_norm"] = True  # as in the paper; without it a plain trunk's value head can die
    heads: dict[str, dict[str, Any]] = {
        "dual": {},
        "policy": {"sl.value_weight": 0},
        "value": {"stages": [f"python:{__name__}:ValueAlone"]},
    }
    towers = {}
    for short, trunk, depth in (("res", "residual", 4), ("conv", "plain", 8)):
        shape = bare | {"net.trunk": trunk, "net.depth": depth, "sl.territory_weight": 0}
        nets = {k: lab.train_sl(f"{k}-{short}", steps, shape | keys) for k, keys in heads.items()}
        towers[f"dual-{short}"] = (nets["dual"], nets["dual"])
        towers[f"sep-{short}"] = (nets["policy"], nets["value"])
    same: dict[str, Any] = {"variant": "vp", "expand_after": 0}
    players = {k: lab.searcher(policy=p, value=v, **same) for k, (p, v) in towers.items()}
    results = lab.play("architectures", players, 40, anchor="sep-conv")
    table = Table("Net", {ELO: ".0f", ACCURACY: ".1%", VALUE_ERROR: ".3f"})
    for label, (policy, value) in towers.items():
        cells = {
            ELO: elo(results, label),
            ACCURACY: probe.mean(probe.hits(f"policy:net={policy}")),
            VALUE_ERROR: probe.mean(probe.value_errors(f"policy:net={value}")),
        }
        table.rows.append(Row(label, cells))
    duels = {
        "Zero's net beats the 2016 kind": ("dual-res", "sep-conv", 300),
        "A residual trunk beats a plain one": ("dual-res", "dual-conv", 200),
        "One net with two heads beats two nets": ("dual-res", "sep-res", 300),
    }
    return Finding(
        title="Zero's four architectures (its Figure 4)",
        method="One net or separate ones, with a residual or a plain trunk of 9 convolutions by 32 "
        "filters, with batch normalisation. Each reads Zero's 17 planes and learns from "
        f"{lab.scaled(steps)} batches of the records, where the paper uses its own self-play "
        "games. They search for equal times. Each claim has a match of its own.",
        table=table,
        claims=[
            wins_claim(text, f"Wins of {a} against {b}", lab.duel("towers", players, a, b, games))
            for text, (a, b, games) in duels.items()
        ],
    )
