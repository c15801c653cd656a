"""Reads a record, whether its session ended, was killed, or is still running."""

import json
import os
import sqlite3
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from edge.bundle import Bundle
from edge.sources.base import Event, Samples, StreamInfo
from edge.therapy.record import format
from edge.therapy.record.format import Carryover, Header, RecordError
from edge.therapy.schedule import Kind
from edge.therapy.scores import Outcome
from edge.therapy.settings import TherapySettings
from edge.therapy.threshold import CONTROL_MEMORY
from edge.therapy.turn import Lesson, Note

_BLOCK_SAMPLES = 4096


class Record:
    """An open record. It shows the session as it stood when it was opened, and changes nothing."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._database = _connect(self.path)
        try:
            with self.reading():
                self._check_version()
                self.header = _parse_header({key: json.loads(value) for key, value in self.rows("session")})
                last = self.one("SELECT first_sample + samples FROM eeg ORDER BY first_sample DESC LIMIT 1")
                self.samples = int(last or 0)
        except BaseException:
            self.close()
            raise

    @property
    def duration_s(self) -> float:
        return self.samples / self.header.stream.rate_hz

    @property
    def ended(self) -> str | None:
        """Why the session ended. None if it is still running, or was cut off."""
        return self.one("SELECT text FROM notes WHERE kind = 'end'")

    def query(self, sql: str, *values: object) -> Iterator[Any]:
        with self.reading():
            yield from iter(self._database.execute(sql, values).fetchone, None)

    def one(self, sql: str, *values: object) -> Any:
        return next(self.query(sql, *values), [None])[0]

    def rows(self, table: str) -> Iterator[Any]:
        """In the order in which they were written."""
        return self.query(f"SELECT * FROM {table} ORDER BY rowid")

    def file(self, name: str) -> bytes | None:
        return self.one("SELECT CAST(content AS BLOB) FROM files WHERE name = ?", name)

    def bundle(self) -> Bundle:
        return Bundle.from_bytes(self.file(format.MODEL_FILE) or b"", f"{self.path}: its model")

    def outcomes(self) -> list[Outcome]:
        with self.reading():
            stored = (Outcome(*row) for row in self.rows("trials"))
            return [
                replace(row, kind=Kind(row.kind), usable=bool(row.usable), completed=bool(row.completed))
                for row in stored
            ]

    def notes(self) -> list[Note]:
        with self.reading():
            return [Note(*row) for row in self.rows("notes")]

    def lessons(self) -> list[Lesson]:
        with self.reading():
            return [Lesson(after, label, tuple(json.loads(times))) for after, label, times in self.rows("lessons")]

    def chunks(self) -> Generator[Samples, None, None]:
        """The EEG, cut as the control loop got it."""
        expected = 0
        with self.reading():
            for first_sample, count, microvolts in self.rows("eeg"):
                if first_sample != expected:
                    raise ValueError(f"the EEG breaks off at sample {expected}")
                expected += count
                yield np.frombuffer(microvolts, "<f8").reshape(count, len(self.header.stream.labels))

    def carryover(self) -> Carryover:
        controls = [
            outcome.peak
            for outcome in self.outcomes()
            if outcome.kind is Kind.CONTROL and outcome.completed and outcome.usable
        ]
        personal = self.file(format.LAST_PERSONAL_FILE) or self.file(format.FIRST_PERSONAL_FILE)
        return Carryover((*self.header.control_peaks, *controls)[-CONTROL_MEMORY:], personal)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn whatever a damaged file causes into one error."""
        try:
            yield
        except (sqlite3.Error, ValueError, TypeError, KeyError, AttributeError) as error:
            raise RecordError(
                f"{self.path}: damaged ({error}). Copy it again, together with {self.path.name}-wal if there is one"
            ) from error

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check_version(self) -> None:
        self._database.execute("BEGIN")
        if self.one("PRAGMA application_id") != format.APPLICATION_ID:
            raise RecordError(f"{self.path}: an SQLite file, but no mindgrip record")
        if (version := self.one("PRAGMA user_version")) > format.FORMAT_VERSION:
            raise RecordError(
                f"{self.path}: format version {version} is newer than this mindgrip reads ({format.FORMAT_VERSION}); "
                "upgrade mindgrip"
            )


@dataclass(frozen=True)
class RecordedSession:
    """A record as a `Recording`. Its events are the completed cues, labelled with what was to be imagined."""

    path: Path
    patient: str
    info: StreamInfo
    samples: int
    events: tuple[Event, ...]

    def blocks(self, channels: Sequence[int] | None = None) -> Iterator[Samples]:
        columns = slice(None) if channels is None else list(channels)
        left, waiting, count = self.samples, [], 0
        with Record(self.path) as record, closing(record.chunks()) as chunks:
            while left > 0:
                waiting.append(next(chunks)[:, columns])
                count += len(waiting[-1])
                if count >= min(_BLOCK_SAMPLES, left):
                    yield np.concatenate(waiting)
                    left, waiting, count = left - count, [], 0


def open_as_recording(path: str | os.PathLike[str]) -> RecordedSession:
    with Record(path) as record:
        stream = record.header.stream
        return RecordedSession(
            path=record.path.absolute(),
            patient=record.header.settings.patient,
            info=StreamInfo(os.fspath(path), stream.rate_hz, stream.labels, stream.rails_uv),
            samples=record.samples,
            events=tuple(
                Event(outcome.onset_s, outcome.label, outcome.duration_s)
                for outcome in record.outcomes()
                if outcome.completed and outcome.kind is not Kind.FREE
            ),
        )


def _connect(path: Path) -> sqlite3.Connection:
    if not path.is_file():
        raise RecordError(f"{path}: {'a folder' if path.is_dir() else 'no such file'}; give a session's record")
    try:
        # Opened for writing where that is allowed, SQLite folds the log of a killed session into the file on closing.
        database = sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True, isolation_level=None)
    except sqlite3.Error as error:
        raise RecordError(f"{path}: cannot be opened ({error}); a record is private to its owner") from error
    try:
        database.executescript("PRAGMA query_only = ON; PRAGMA trusted_schema = OFF; PRAGMA cache_size = -512;")
        database.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        database.close()
        if error.sqlite_errorname == "SQLITE_NOTADB":
            raise RecordError(f"{path}: not a session record; `mindgrip run --record FILE` makes one") from error
        raise RecordError(
            f"{path}: cannot be read ({error}). Copy it, together with {path.name}-wal if there is one, "
            "to a folder in which you can write"
        ) from error
    return database


def _parse_header(values: dict[str, Any]) -> Header:
    values = {field.name: _tuples(values[field.name]) for field in fields(Header)}
    stream = StreamInfo(**{key: _tuples(value) for key, value in values["stream"].items()})
    if not stream.rate_hz > 0:
        raise ValueError(f"the rate is {stream.rate_hz}")
    values.update(settings=TherapySettings.from_mapping(values["settings"]), stream=stream)
    return Header(**values)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
