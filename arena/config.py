"""What a tournament is to play: the keys of its YAML file and of `kosumi tournament`."""

import unicodedata
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from kosumi.agents.clock import TimeControl
from kosumi.agents.spec import KEYED_KINDS, AgentSpec, parse
from kosumi.arena.openings import default_length
from kosumi.arena.ratings.sprt import SprtConfig
from kosumi.arena.referee import Terms
from kosumi.configs.games import GO, GameName, refuse_go_keys
from kosumi.configs.model import Section
from kosumi.envs.coordinates import handicap_points
from kosumi.envs.rules import named
from kosumi.support.errors import nearest
from kosumi.support.stores.access import is_uri

MAX_PLAYERS = 64
MAX_GAMES = 1_000_000
GO_TERMS = {"size", "komi", "handicap", "rules", "openings"}

Format = Literal["round-robin", "gauntlet", "sprt"]


class TournamentConfig(Section):
    """A tournament's players and terms. A bad value raises ValueError."""

    players: tuple[str, ...]
    """Agent strings. A mapping from names to agent strings will do as well."""
    format: Format | None = None
    """By default a round robin; a gauntlet if there is a handicap; `sprt` if that key is set."""
    games: int | None = Field(default=None, ge=1)
    """Per pair: 100 by default. For an SPRT it is the most to play, 2,000 by default."""
    game: GameName = GO
    """[Another game](guide/your-own-game.md) than Go. By default that of the players' nets."""
    size: int = Field(default=9, ge=2, le=19)
    komi: float = Field(default=7.5, ge=-361, le=361)
    """If not given, this, `size` and `rules` are those that the players' nets were trained for."""
    handicap: int = Field(default=0, ge=0, le=9)
    """Black's stones. Komi stays as it is."""
    rules: str | None = None
    """chinese, japanese, aga, new-zealand, ing or tromp-taylor. By default area scoring, positional
    superko, no suicide, and nothing for handicap stones."""
    openings: Path | None = None
    """Game records, whose first `opening_moves` moves are the openings. By default random ones."""
    opening_moves: int | None = Field(default=None, ge=0, le=40)
    """Moves of the shared openings: by default 4, or 0 below 5×5, and more once those run out."""
    seed: int = Field(default=0, ge=0)
    """Decides the openings, and the seed that each player is given for each game."""
    sims: int | None = Field(default=None, ge=1, le=10**9)
    """Simulations a move, for every player that searches."""
    seconds: float | None = Field(default=None, gt=0, le=10**6)
    """Seconds a move. Running over is measured, and not punished."""
    clock: str | None = None
    """A real clock, in seconds: `600`, `600+300/25` or `600+5x30`. A fallen flag loses."""
    resign: bool = True
    """Whether players may resign."""
    timeout: float = Field(default=60.0, gt=0, le=10**6)
    """Seconds beyond `seconds` after which an outside player counts as hung."""
    anchor: str | None = None
    """The player whose rating is fixed. Without one, the mean rating is."""
    anchor_elo: float = Field(default=0.0, ge=-1e6, le=1e6)
    prior: float = Field(default=2.0, ge=0.001, le=1000)
    """Virtual draws a player, as BayesElo's `prior`."""
    sprt: SprtConfig | None = None
    workers: int | None = Field(default=None, ge=0, le=10_000)
    """Ray actors: by default as many as the CPUs hold. 0 plays in this process, with no Ray."""
    address: str | None = None
    """A Ray cluster to join."""
    out: Path | str | None = None
    """The folder or URI for games and reports. With none, nothing is written."""

    @field_validator("players", mode="before")
    @classmethod
    def _from_mapping(cls, players: Any) -> Any:
        def strings(entry: Any) -> list[Any]:
            if not isinstance(entry, dict):
                return [entry]
            if not all(isinstance(spec, str) for spec in entry.values()):
                raise ValueError("give each name an agent string, such as alphago:sims=400")
            return [f"{name}={spec}" for name, spec in entry.items()]

        if not isinstance(players, dict | list | tuple):
            raise ValueError("it should be a list of agent strings")
        entries = [players] if isinstance(players, dict) else players
        return [text for entry in entries for text in strings(entry)]

    @field_validator("clock", "anchor", "out", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int | float) else value

    @field_validator("out")
    @classmethod
    def _place(cls, out: Path | str | None) -> Path | str | None:
        return out if out is None or is_uri(out) else Path(out)

    @field_validator("rules")
    @classmethod
    def _known(cls, rules: str | None) -> str | None:
        return named(rules).name

    @field_validator("clock")
    @classmethod
    def _readable(cls, clock: str | None) -> str | None:
        return None if clock is None else str(TimeControl.parse(clock))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 2 <= len(self.players) <= MAX_PLAYERS:
            raise ValueError(f"name 2 to {MAX_PLAYERS} players, not {len(self.players)}")
        names = self.specs()
        handicap_points(self.size, self.handicap)
        if self.game != GO:
            refuse_go_keys(sorted(self.model_fields_set & GO_TERMS), self.game)
        if self.anchor is not None and self.anchor not in names:
            raise ValueError(
                f"the anchor '{self.anchor}' is not a player. {nearest(self.anchor, names)}"
            )
        if self.sprt and self.style != "sprt":
            raise ValueError(f"the sprt keys have no meaning in a {self.style}")
        if self.style == "sprt" and len(names) != 2:
            raise ValueError(f"an SPRT takes two players, not {len(names)}")
        if self.clock and self.seconds:
            raise ValueError("give either seconds or a clock, not both")
        if self.address and self.workers == 0:
            raise ValueError("workers=0 plays without Ray, so leave out the address")
        if len(self.pairs()) * self.games_per_pair > MAX_GAMES:
            raise ValueError(f"a tournament holds at most {MAX_GAMES:,} games")
        return self

    def specs(self) -> dict[str, AgentSpec]:
        """The players by name. The same string again is another player, with `#2` and so on."""
        specs: dict[str, AgentSpec] = {}
        for text in self.players:
            spec = parse(text)
            if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in spec.name):
                raise ValueError(f"the name {spec.name!r} holds a character that cannot be shown")
            if spec.kind in KEYED_KINDS:
                spec.keys()
            name, copies = spec.name, 1
            while name in specs:
                if str(specs[name]) != str(spec):
                    raise ValueError(f"two different players are both named '{name}'")
                copies += 1
                name = f"{spec.name} #{copies}"
            specs[name] = replace(spec, name=name)
        return specs

    def first_position(self) -> Any:
        return Terms(**self.model_dump(include={"game", *GO_TERMS} - {"openings"})).first_position()

    def pairs(self) -> list[tuple[str, str]]:
        first, *others = names = list(self.specs())
        if self.style == "round-robin":
            return list(combinations(names, 2))
        return [(first, other) for other in others]

    @property
    def style(self) -> Format:
        """`format`, with its default worked out."""
        return self.format or (
            "sprt" if self.sprt else "gauntlet" if self.handicap > 1 else "round-robin"
        )

    @property
    def alternates(self) -> bool:
        """Whether colours alternate. If not, the first player has White and gives the stones."""
        return self.handicap < 2 or self.style == "round-robin"

    @property
    def games_per_pair(self) -> int:
        return self.games or (2000 if self.style == "sprt" else 100)

    @property
    def opening_length(self) -> int:
        given = self.opening_moves
        if given is None and self.openings and 5 <= self.size < 9:
            return 2
        return default_length(self.first_position()) if given is None else given
