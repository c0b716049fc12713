"""A tournament's folder. The games' files are the whole record: a game counts once it has one.

They are SGF for Go, and JSON for any other game."""

import hashlib
import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from filelock import FileLock, Timeout
from pydantic import BaseModel, Field

from kosumi.agents.loading import weights_digest
from kosumi.arena.config import GO_TERMS, TournamentConfig
from kosumi.arena.players_files import Digests, PlayersFiles
from kosumi.arena.referee import Fixture, Played, naming
from kosumi.arena.schedule import recorded_openings
from kosumi.configs.games import GO
from kosumi.envs.coordinates import decode
from kosumi.envs.records import parse_game
from kosumi.envs.sgf_writer import to_sgf
from kosumi.support.errors import KosumiError
from kosumi.support.files import write_atomically
from kosumi.support.ray_session import lasting_path
from kosumi.support.stores.access import is_uri
from kosumi.support.stores.credentials import without_secrets

if TYPE_CHECKING:  # pyarrow is slow to import
    from kosumi.support.stores.mirror import Mirror

FORMAT = 1
MANIFEST = "tournament.json"

_NOTE = "XK"  # the private SGF property that holds a _Note
_MAX_BYTES = 1 << 20
_SENDING_SECONDS = 5
_RESULT = re.compile(r"0|[BW]\+([RTF]|\d[\d.e-]*)?")


class _Note(BaseModel):
    """What SGF has no property for. Names are here too, as editors tidy PB and PW."""

    format: int
    black: str
    white: str
    round: int
    opening: int = Field(ge=0)
    reason: str
    output: str
    dead: tuple[int, ...]
    seconds: tuple[float, float]
    turns: tuple[int, int]


class _Record(_Note):
    """A whole game that is not Go."""

    moves: tuple[int, ...]
    result: str


class _Manifest(BaseModel):
    format: int
    terms: dict[str, Any]
    players: dict[str, str]
    weights: dict[str, str] = {}
    """A digest of each player's. The first release kept none."""
    files: Digests = {}


class OtherGames(KosumiError):
    """The folder's games were played under other terms, or by other agents."""


def file_name(fixture: Fixture, game: str = GO) -> str:
    """Safe on any file system, and different for names that differ only in unsafe ways."""
    names = (fixture.black, fixture.white)
    black, white = ("_".join(re.findall("[A-Za-z0-9]+", name))[:32] or "player" for name in names)
    digest = hashlib.sha256(json.dumps(names).encode()).hexdigest()[:8]
    return f"{black}-vs-{white}-{digest}-{fixture.round:04d}.{'sgf' if game == GO else 'json'}"


class Store:
    """Holds the folder's lock while it is open."""

    def __init__(self, folder: Path, mirror: "Mirror | None" = None) -> None:
        self.folder, self._mirror, self._sent = folder, mirror, 0.0
        self._games = self.folder / "games"
        self._lock = FileLock(self.folder / ".lock", timeout=0)
        self._files: PlayersFiles | None = None
        self._begun = False

    def __str__(self) -> str:
        return self._mirror.name if self._mirror else str(self.folder)

    def _paths(self) -> list[Path]:
        return sorted([*self._games.glob("*.sgf"), *self._games.glob("*.json")])

    def terms(self) -> dict[str, Any]:
        """Those of the games that are here."""
        manifest = self._read_manifest() if self._paths() else None
        return manifest.terms if manifest else {}

    def _take(self, config: TournamentConfig) -> None:
        self._config = config
        self._players = {name: str(spec) for name, spec in config.specs().items()}
        fixed = {"size", "komi", "handicap", "seed", "sims", "seconds", "clock", "resign", "rules"}
        self._terms: dict[str, Any] = {"game": None if config.game == GO else config.game}
        self._terms |= config.model_dump(
            include=fixed, exclude=None if config.game == GO else GO_TERMS
        )
        self._terms["opening_moves"] = config.opening_length
        recorded = recorded_openings(config)
        self._terms["openings"] = (
            recorded and hashlib.sha256(repr(recorded).encode()).hexdigest()[:12]
        )
        self._known: dict[str, str] = {}
        self._weights: dict[str, str] = {}
        self._digests: Digests = {}

    def __enter__(self) -> Self:
        if self.folder.exists() and not self.folder.is_dir():
            raise KosumiError(f"{self.folder} is a file, not a folder")
        self._is_new = not self.folder.exists()
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise KosumiError(f"another tournament is running in {self.folder}") from None
        return self

    def __exit__(self, *_: object) -> None:
        if self._begun and self._files and self._files.drop_outputs():
            self.begin()
        if (self.folder / MANIFEST).exists():
            self._send(0)
        if self._is_new and not (self.folder / MANIFEST).exists():  # the run never began
            with suppress(OSError):
                Path(self._lock.lock_file).unlink()
                self.folder.rmdir()
        self._lock.release()

    def _send(self, unless_within: float) -> None:
        if self._mirror and time.monotonic() - self._sent >= unless_within:
            self._mirror.send()
            self._sent = time.monotonic()

    def load(self, config: TournamentConfig) -> dict[Fixture, Played]:
        """The stored games between this tournament's players. May raise OtherGames."""
        self._take(config)
        for partial in self._games.glob(".*.partial"):
            partial.unlink()
        manifest = self._read_manifest()
        games = [game for path in self._paths() if (game := self._read(path))]
        if not games:
            return {}
        if manifest is None:
            raise KosumiError(
                f"{self} holds games but no {MANIFEST} to say how they were played: "
                "restore it, or choose another folder"
            )
        for key, value in self._terms.items():
            if (before := manifest.terms.get(key)) != value:
                raise OtherGames(
                    f"the games in {self} were played with {_show(key, before)}, not "
                    f"{_show(key, value)}: keep to that, or choose another folder"
                )
        seen = {name for game in games for name in (game.fixture.black, game.fixture.white)}
        self._known = {name: spec for name, spec in manifest.players.items() if name in seen}
        self._weights = {name: digest for name, digest in manifest.weights.items() if name in seen}
        self._digests = {name: files for name, files in manifest.files.items() if name in seen}
        for name, spec in self._players.items():
            if self._known.get(name, spec) != spec:
                raise OtherGames(
                    f"in {self}, '{name}' is {self._known[name]}, not {spec}: "
                    "give the new player another name, or choose another folder"
                )
        return {
            game.fixture: game
            for game in games
            if game.fixture.black in self._players and game.fixture.white in self._players
        }

    def check_players(self) -> None:
        """Raises OtherGames if a player's weights or files are not those of its stored games."""
        self._files = PlayersFiles(self._config.specs(), self._digests)
        for name, file in self._files.changed:
            raise OtherGames(
                f"{file} has changed since '{name}' played its games in {self}: "
                "give the new player another name, or choose another folder"
            )
        for name, spec in self._config.specs().items():
            with naming(name):
                digest = weights_digest(spec, self._config.size)
            if digest and self._weights.setdefault(name, digest) != digest:
                raise OtherGames(
                    f"the weights of '{name}' have changed since its games in {self}: "
                    "give the new player another name, or choose another folder"
                )

    def begin(self) -> None:
        """Record the terms and the players, before any game of theirs is stored."""
        manifest = {"format": FORMAT, "terms": self._terms, "players": self._known | self._players}
        assert self._files
        self._files.drop_outputs()
        manifest |= {"weights": self._weights, "files": self._files.digests}
        text = without_secrets(json.dumps(manifest, indent=2))
        write_atomically(self.folder / MANIFEST, f"{text}\n".encode())
        self._begun = True
        self._send(0)

    def add(self, played: Played) -> None:
        fixture = played.fixture
        note = _Note(
            format=FORMAT,
            black=fixture.black,
            white=fixture.white,
            round=fixture.round,
            opening=len(fixture.opening),
            reason=played.reason,
            output=played.output,
            dead=played.dead,
            seconds=played.seconds,
            turns=played.turns,
        )
        if (game := self._config.game) == GO:
            data = self._sgf(played, note)
        else:
            record = _Record(**dict(note), moves=played.moves, result=played.result)
            data = record.model_dump_json().encode()
        write_atomically(self._games / file_name(fixture, game), data)
        if self._files and self._files.drop_outputs():
            self.begin()
        self._send(_SENDING_SECONDS)

    def _sgf(self, played: Played, note: _Note) -> bytes:
        fixture, game = played.fixture, self._config.first_position()
        game.play_codes(played.moves)
        output = f"\nIts last output:\n{played.output}" if played.output else ""
        properties = {
            "PB": fixture.black,
            "PW": fixture.white,
            "RE": played.result,
            "RO": str(fixture.round),
            "DT": date.today().isoformat(),
            "GC": f"Ended by: {played.reason}.{output}",
            _NOTE: json.dumps(note.model_dump(), separators=(",", ":")),
        }
        comments = {len(fixture.opening): "The given opening ends here."} if fixture.opening else {}
        return to_sgf(game, properties, comments)

    def _read_manifest(self) -> _Manifest | None:
        path = self.folder / MANIFEST
        if not path.exists():
            return None
        try:
            return _Manifest.model_validate(_versioned(_bytes_of(path), path))
        except _NewerError:
            raise
        except (ValueError, RecursionError):
            raise KosumiError(
                f"{path} is damaged, or is not ours: restore it, or choose another folder"
            ) from None

    def _read(self, path: Path) -> Played | None:
        """None for a file that is damaged or not ours. A damaged game is played again."""
        try:
            record: Any
            note: _Note
            if path.suffix == ".json":
                record = note = _Record.model_validate(_versioned(_bytes_of(path), path))
            else:
                record = parse_game(_bytes_of(path))
                note = _Note.model_validate(_versioned(record.properties.get(_NOTE, ""), path))
        except _NewerError:
            raise
        except (ValueError, RecursionError, IsADirectoryError):
            return None
        moves = tuple(record.moves)
        cut_short = len(moves) < note.opening + sum(note.turns) - 1
        if cut_short or not _RESULT.fullmatch(record.result):
            return None
        opening = tuple(decode(code)[1] for code in moves[: note.opening])
        fixture = Fixture(note.black, note.white, note.round, opening)
        details = note.model_dump(include={"reason", "output", "dead", "seconds", "turns"})
        return Played(fixture, moves, record.result, **details)


@contextmanager
def opened(out: Path | str) -> Iterator[Store]:
    """The folder, or a local copy of the one at a URI."""
    if not is_uri(out):
        with Store(lasting_path(out)) as store:
            yield store
        return
    from kosumi.support.stores.mirror import mirrored

    with mirrored(str(out), MANIFEST) as mirror, Store(mirror.local, mirror) as store:
        yield store


class _NewerError(KosumiError):
    pass


def _bytes_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_MAX_BYTES)


def _versioned(text: str | bytes, path: Path) -> Any:
    values = json.loads(text)
    values = json.loads(without_secrets(json.dumps(values)))  # format 1 may have some
    version = values.get("format") if isinstance(values, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise _NewerError(
            f"{path} has format {version}, which is newer than this Kosumi's {FORMAT}: upgrade"
        )
    return values


def _show(key: str, value: Any) -> str:
    return f"no {key}" if value is None else f"{key}={value}"
