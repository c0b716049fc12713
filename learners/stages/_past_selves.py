"""Sending a stage's net to the actors as it learns, and keeping versions of it as opponents."""

from typing import Any, Literal

from kosumi.actors._opponents import Opponents
from kosumi.actors._player import Version
from kosumi.learners._workshop import Workshop


class PastSelves:
    def __init__(self, work: Workshop, win_rates: dict[str, float] | None) -> None:
        self._work, self.opponents = work, Opponents(win_rates)
        self._config: Any = work.budget
        self._publish()

    def _publish(self) -> None:
        work = self._work
        weights = work.trainer.weights()[work.name]
        if work.step % self._config.pool_every == 0:
            self.opponents.add(work.store_version(work.name, weights))
        self.latest = work.publish(work.name, weights)

    def follow(self) -> None:
        """After each step."""
        step, config = self._work.step, self._config
        if step % config.pool_every == 0 or step % config.publish_every == 0:
            self._publish()

    @property
    def first(self) -> Version:
        return self._work.stored_version(next(iter(self.opponents.win_rates)))

    def sample(self, how: Literal["uniform", "hardest"]) -> Version:
        return self._work.stored_version(self.opponents.sample(how, self._work.random))
