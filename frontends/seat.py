"""An agent string that follows the board from size to size."""

import time

from kosumi.agents.base import Agent
from kosumi.agents.loading import load
from kosumi.agents.spec import KEYED_KINDS, parse
from kosumi.support.errors import KosumiError

_SEARCH_SECONDS = 3.0


def describe(error: Exception) -> str:
    """One line about a failure, which may come from a user's own agent."""
    text = str(error) if isinstance(error, KosumiError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())


class Seat:
    """Holds the agent for one board size at a time. Nothing is loaded until it is asked for."""

    def __init__(self, spec: str) -> None:
        self.name = parse(spec).name
        self.size = 0
        """The size that the agent is loaded for, 0 before the first."""
        self._spec = spec
        self._agent: Agent | None = None

    @property
    def agent(self) -> Agent:
        assert self._agent is not None, "no size has been loaded"
        return self._agent

    def load(self, size: int) -> None:
        """Change to `size`, or raise KosumiError and keep the agent that there is."""
        if size == self.size:
            return
        try:
            agent = load(self._spec, size, "go")
        except Exception as error:
            raise KosumiError(describe(error)) from None
        self.close()
        self._agent, self.size = agent, size

    def load_any(self, preferred: int) -> None:
        """Load `preferred`, or else a size that the agent takes, as a run's weights fit only one.

        Raises the error for `preferred` if no size is found.
        """
        errors: list[KosumiError] = []
        deadline = time.monotonic() + _SEARCH_SECONDS
        for size in dict.fromkeys((preferred, 9, 19, 13, *range(2, 19))):
            try:
                return self.load(size)
            except KosumiError as error:
                errors.append(error)
            if len(errors) > 1 and time.monotonic() > deadline:
                break
        raise errors[0]

    def new_game(self) -> None:
        """Make the agent forget earlier games. One with a `seed=` starts again from that seed."""
        parsed = parse(self._spec)
        seed = parsed.keys().get("seed", "") if parsed.kind in KEYED_KINDS else ""
        self.agent.reset(int(seed) if seed.isdecimal() else None)

    def close(self) -> None:
        agent, self._agent, self.size = self._agent, None, 0
        if agent is not None:
            agent.close()
