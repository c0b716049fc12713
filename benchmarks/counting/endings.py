"""Whether games end as they should.

    python benchmarks/counting/endings.py passers [--games 200] [--sims 16]
    python benchmarks/counting/endings.py japanese [--games 20] [--sims 64]

`passers` sets an engine that only passes, and one that passes at a third of its turns, against our
agents. `japanese` plays GNU Go under Japanese rules, and has it count each game too.
"""

import argparse
import random
from collections.abc import Iterator
from itertools import islice

from kosumi import agents
from kosumi._native import Game
from kosumi.agents._spec import parse
from kosumi.agents.counting._count import count, has_closed_borders, is_finished
from kosumi.agents.outside._gtp_process import GtpProcess, split_command
from kosumi.arena._openings import openings
from kosumi.arena._referee import Fixture, Played, Referee, Terms
from kosumi.envs._coordinates import BLACK, WHITE, decode, to_vertex
from kosumi.envs._start import first_position

GNUGO = "gnugo --mode gtp --japanese-rules --never-resign"


class Passer(agents.Agent):
    def __init__(self, share: float = 1) -> None:
        self._share, self._player = share, agents.load("random")
        self._random = random.Random(0)

    def move(self, game: Game, turn: agents.Turn = agents.Turn()) -> int:
        return game.pass_action if self._random.random() < self._share else self._player.move(game)


def match(ours: str, theirs: str, terms: Terms, games: int) -> Iterator[tuple[int, Played, Game]]:
    """Our colour, the result and the last position of each game."""
    referee = Referee({"ours": parse(ours), "theirs": parse(theirs)}, terms)
    for index, line in enumerate(islice(openings(Game(terms.size), 4, 0), games // 2)):
        for colour, seats in ((BLACK, ("ours", "theirs")), (WHITE, ("theirs", "ours"))):
            (played,) = referee.play([Fixture(*seats, index, tuple(line))])
            game = first_position(terms.size, terms.komi, 0, rules=terms.rules)
            game.play_codes(played.moves)
            yield colour, played, game
    referee.close()


def passers(games: int, sims: int) -> None:
    for share in (1, 0.33):
        for ours in ("random", "policy", f"alphago:sims={sims}"):
            lost = unfinished = 0
            passer = f"python:{__file__}:Passer,share={share}"
            for colour, played, game in match(ours, passer, Terms(9, 7.5), games):
                lost += played.outcome == -colour
                unfinished += played.result[-1] != "R" and not is_finished(game, count(game))
            print(f"passing {share:.0%} against {ours}: won {lost}, {unfinished} left unfinished")


def own_points_filled(game: Game, colour: int) -> int:
    """Stones put inside our own territory, in answer to a pass, once the borders were closed."""
    filled, earlier = 0, game.copy()
    while earlier.move_count > 1:
        mover, action = decode(earlier.move_codes[-1])
        earlier.undo()
        if mover == colour and action != game.pass_action and earlier.passes:
            settled = count(earlier)
            filled += settled.owners.flat[action] == colour and has_closed_borders(earlier, settled)
    return filled


def japanese(games: int, sims: int) -> None:
    judge = GtpProcess(split_command(GNUGO))
    terms = Terms(9, 6.5, resign=False, rules="japanese")
    same = exact = filled = 0
    for colour, played, game in match(f"alphago:sims={sims}", f"gtp:{GNUGO}", terms, games):
        for command in ("boardsize 9", "clear_board", "komi 6.5"):
            judge.ask(command, 60)
        for mover, action in map(decode, played.moves):
            judge.ask(f"play {'b' if mover == BLACK else 'w'} {to_vertex(action, 9)}", 60)
        theirs, own = judge.ask("final_score", 600), own_points_filled(game, colour)
        same, exact = same + (theirs[0] == played.result[0]), exact + (theirs == played.result)
        filled += own
        print(f"{played.result} ({played.reason}); GNU Go: {theirs}; filled {own}", flush=True)
    judge.close()
    print(f"same winner: {same} of {games}; same score: {exact}; own points filled: {filled}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=("passers", "japanese"))
    parser.add_argument("--games", type=int)
    parser.add_argument("--sims", type=int)
    args = parser.parse_args()
    if args.measure == "passers":
        passers(args.games or 200, args.sims or 16)
    else:
        japanese(args.games or 20, args.sims or 64)


if __name__ == "__main__":
    main()
