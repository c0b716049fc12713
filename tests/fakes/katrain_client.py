"""KaTrain with no window: reviews a record, then plays a game, and prints what it saw as JSON.

    python katrain_client.py PROGRAM RECORD

Kivy takes over a process's logging and arguments, so this runs in one of its own.
"""

import json
import sys
import time

from katrain.core.ai import generate_ai_move
from katrain.core.base_katrain import KaTrainBase
from katrain.core.constants import AI_DEFAULT, OUTPUT_ERROR
from katrain.core.engine import KataGoEngine
from katrain.core.game import Game, KaTrainSGF

errors = []


class Windowless(KaTrainBase):
    def log(self, message, level=None):
        if level == OUTPUT_ERROR:
            errors.append(message)


def wait_for(done):
    while not done():
        assert engine.check_alive() and not errors, errors
        time.sleep(0.005)


program, record = sys.argv[1:]
app = Windowless(force_package_config=True)
own = {"katago": program, "max_visits": 30, "fast_visits": 10, "allow_recovery": False}
engine = KataGoEngine(app, app.config("engine") | own)
try:
    review = Game(app, engine, KaTrainSGF.parse_file(record), analyze_fast=True)
    nodes = review.root.nodes_in_tree
    nodes[1].analyze(engine, ponder=True, time_limit=False)
    wait_for(lambda: all(node.analysis_complete for node in nodes) and nodes[1].root_visits > 100)
    engine.stop_pondering()
    known = set(nodes[2].analysis["moves"])
    nodes[2].analyze(engine, find_alternatives=True)
    wait_for(engine.is_idle)

    game = Game(app, engine, game_properties={"SZ": 7, "KM": 8.5, "RU": "japanese"})
    while not game.end_result and game.current_node.depth < 100:
        wait_for(lambda: game.current_node.analysis_complete)
        generate_ai_move(game, AI_DEFAULT, {})
    wait_for(lambda: game.current_node.analysis_complete)
    seen = {
        "scores": [node.score for node in nodes],
        "lost": [node.points_lost for node in nodes[1:]],
        "ownership": nodes[-1].ownership,
        "alternatives": sorted(set(nodes[2].analysis["moves"]) - known),
        "moves": [node.move.gtp() for node in game.current_node.nodes_from_root[1:]],
        "errors": list(errors),
    }
finally:
    engine.shutdown(finish=None)
print(json.dumps(seen))
