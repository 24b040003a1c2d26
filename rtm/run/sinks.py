"""Where the results of chunks go."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

from rtm.core.arrays import Floats
from rtm.plan.chunks import Chunk, ChunkType
from rtm.run.solving import ChunkResult

_Chunk = TypeVar("_Chunk", bound=Chunk, contravariant=True)

Extractor = Callable[[ChunkResult], Any]


class Sink(Protocol[_Chunk]):
    """Takes what it needs from each chunk's result, in two steps.

    The first is done where the chunk is solved, so that a worker does the heavy part and sends back
    little. The second is done in the runner's own process, for one chunk after another in order.
    """

    def extractor(self, chunk: _Chunk) -> Extractor:
        """The function that takes the sink's part from a result. It must be fit to pickle."""

    def add(self, chunk: _Chunk, part: Any, /) -> None:
        """Receive what the extractor returned."""


class Collector(Generic[ChunkType]):
    """The sink that keeps everything, for a result that is wanted whole."""

    def __init__(self) -> None:
        self.chunks: list[ChunkType] = []
        self.results: list[ChunkResult] = []

    def extractor(self, chunk: ChunkType) -> Extractor:
        return _everything

    def add(self, chunk: ChunkType, result: ChunkResult) -> None:
        self.chunks.append(chunk)
        self.results.append(result)

    @property
    def cells(self) -> list[Floats]:
        return [result.cells for result in self.results]

    @property
    def standard_errors(self) -> list[Floats]:
        """Those of each chunk; or an empty list, if they were not wanted."""
        return [r.standard_errors for r in self.results if r.standard_errors is not None]


def _everything(result: ChunkResult) -> ChunkResult:
    return result
