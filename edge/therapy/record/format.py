"""What the writer and the reader of a record agree on, beside the tables of schema.sql."""

from dataclasses import dataclass

from edge.errors import MindgripError
from edge.sources.base import StreamInfo
from edge.therapy.settings import TherapySettings

SUFFIX = ".mgrec"
FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"mgrp", "big")

MODEL_FILE = "model.mgrip"
FIRST_PERSONAL_FILE = "personal-first.bin"
LAST_PERSONAL_FILE = "personal-last.bin"


class RecordError(MindgripError):
    """A record cannot be written or read."""


@dataclass(frozen=True)
class Header:
    """What is known when a session starts. Each field is a row of the table `session`."""

    settings: TherapySettings
    stream: StreamInfo
    source_kind: str
    schedule: str
    """`drawn`, `recording` or `markers`."""
    model: str
    fingerprint: str
    classes: tuple[str, ...]
    montage: tuple[str, ...]
    engine: str
    kernel: str
    orthosis: str
    deadline_ms: float
    fast: bool
    control_peaks: tuple[float, ...]
    """Those that earlier sessions handed down."""
    started_utc: str
    """By the device's clock, which may be wrong. Nothing is ordered by it."""
    mindgrip: str


@dataclass(frozen=True)
class Carryover:
    """What one session hands down to the patient's next."""

    control_peaks: tuple[float, ...] = ()
    personal: bytes | None = None
