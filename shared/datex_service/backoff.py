"""The wait before trying again."""

import random


class Backoff:
    def __init__(self, first: float, longest: float) -> None:
        self._first = first
        self._longest = max(first, longest)
        self._delay = 0.0

    def reset(self) -> None:
        self._delay = 0.0

    def next(self) -> float:
        """Twice the last, with jitter so that all that one outage hit do not return together."""
        self._delay = min(max(self._first, self._delay * 2), self._longest)
        return self._delay * random.uniform(0.8, 1)
