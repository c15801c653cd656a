"""Where samples come from: files, amplifiers and a simulated patient."""

from edge.sources.base import Chunk, Event, Recording, Source, StreamInfo
from edge.sources.opening import open_source, source_kind

__all__ = ["Chunk", "Event", "Recording", "Source", "StreamInfo", "open_source", "source_kind"]
