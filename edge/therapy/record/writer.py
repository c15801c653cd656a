"""Writes a record on a thread of its own, so that the control loop never waits for the disk."""

import dataclasses
import errno
import json
import os
import queue
import sqlite3
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path

from edge.atomic import sync
from edge.therapy.record.format import APPLICATION_ID, FORMAT_VERSION, LAST_PERSONAL_FILE, Header, RecordError
from edge.therapy.turn import Turn
from firmware_bridge import Telemetry

COMMIT_EVERY_S = 0.25
LONGEST_STALL_S = 5.0
"""A disk that has taken nothing for this long has failed."""

_WAITING_TURNS = 8192
_UNPACED_WAITING_TURNS = 256


def check_new(path: Path) -> None:
    """SQLite would apply a leftover log to a new file of the same name, so that counts as the record too."""
    for taken in (path, Path(f"{path}-wal")):
        if os.path.lexists(taken):
            raise RecordError(f"{taken}: exists already, and a record is never overwritten; choose another name")
    if not path.parent.is_dir():
        raise RecordError(f"{path}: the folder {path.parent} does not exist; make it first")


class Recorder:
    """Takes each turn with `add`. From the moment it exists, the file is a whole record, only a shorter one."""

    def __init__(self, path: str | os.PathLike[str], header: Header, files: Mapping[str, bytes]) -> None:
        self.path = Path(path)
        self._paced = not header.fast
        self._queue: queue.Queue[Turn | bytes | None] = queue.Queue(
            _WAITING_TURNS if self._paced else _UNPACED_WAITING_TURNS
        )
        self._failure: str | None = None
        self._unsaved_since_s: float | None = None
        self._samples = 0
        self._telemetry: Telemetry | None = None
        check_new(self.path)
        try:
            _create(self.path, header, files)
            self._database = sqlite3.connect(self.path, check_same_thread=False)
            self._database.executescript("PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 256;")
        except (OSError, sqlite3.Error) as error:
            raise RecordError(f"{self.path}: the record cannot be made: {_cause(error)}") from error
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def failure(self) -> str | None:
        """Why the session must stop, if it must."""
        since_s = self._unsaved_since_s
        if self._paced and since_s is not None and time.monotonic() - since_s > LONGEST_STALL_S:
            self._fail(f"the disk has taken nothing for {LONGEST_STALL_S:g} s")
        return self._failure

    def add(self, item: Turn | bytes) -> None:
        """Take a turn, or the newest state of the personalisation. Only an unpaced session waits for room."""
        try:
            if not self._failure:
                self._queue.put(item, block=not self._paced)
        except queue.Full:
            self._fail("the disk is too slow")

    def close(self) -> None:
        """Write what is waiting, and leave one plain file."""
        with suppress(queue.Full):
            self._queue.put(None, timeout=LONGEST_STALL_S)
        self._thread.join(4 * LONGEST_STALL_S)
        if self._thread.is_alive():
            self._fail("the disk does not answer")

    def _fail(self, cause: str) -> None:
        self._failure = self._failure or (
            f"{self.path}: the record cannot be written: {cause}. The session was stopped and the hand released; "
            "what was recorded until then can be read"
        )

    def _run(self) -> None:
        item: Turn | bytes | None = b""
        try:
            while (item := self._queue.get()) is not None:
                self._unsaved_since_s = started_s = time.monotonic()
                with suppress(queue.Empty):
                    while item is not None:
                        self._write(item)
                        if (left_s := started_s + COMMIT_EVERY_S - time.monotonic()) <= 0:
                            break
                        item = self._queue.get(timeout=left_s)
                self._database.commit()
                self._unsaved_since_s = None
                if item is None:
                    break
        except Exception as error:
            self._fail(_cause(error))
            while item is not None:
                item = self._queue.get()
        finally:
            # This fails on a full disk, or while a reader has the file open; the log then stays beside it.
            with suppress(sqlite3.Error), closing(self._database):
                self._database.rollback()
                self._database.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE;")

    def _write(self, turn: Turn | bytes) -> None:
        if isinstance(turn, bytes):
            self._database.execute("INSERT OR REPLACE INTO files VALUES (?, ?)", (LAST_PERSONAL_FILE, turn))
            return
        if turn.samples_uv is not None:
            count = len(turn.samples_uv)
            self._insert("eeg", [(self._samples, count, turn.samples_uv.astype("<f8", copy=False).tobytes())])
            self._samples += count
        if (telemetry := turn.telemetry) and (turn.steps or telemetry.state != getattr(self._telemetry, "state", None)):
            self._telemetry = telemetry
            row = turn.time_s, telemetry.state, telemetry.position, telemetry.current_ma, telemetry.fault
            self._insert("telemetry", [row])
        decisions = []
        for step in turn.steps:
            made = step.decision
            scores = json.dumps(made.logits), json.dumps(made.probabilities)
            latency_ms = turn.latency_ms if step is turn.steps[-1] else None
            decisions.append((made.time_s, made.quality, *scores, made.faults, *step[1:], latency_ms))
        self._insert("decisions", decisions)
        self._insert("commands", turn.commands)
        self._insert("notes", [(note.time_s, note.kind, _storable(note.text)) for note in turn.notes])
        self._insert("trials", [dataclasses.astuple(outcome) for outcome in turn.outcomes])
        self._insert("lessons", [(*lesson[:2], json.dumps(lesson.times_s)) for lesson in turn.lessons])

    def _insert(self, table: str, rows: list) -> None:
        if rows:
            self._database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)


def _create(path: Path, header: Header, files: Mapping[str, bytes]) -> None:
    """Make the file under another name, so that a kill leaves a whole header or no record at all."""
    draft = path.with_name(f".{os.urandom(4).hex()}.draft")
    draft.touch(0o600, exist_ok=False)
    try:
        with closing(sqlite3.connect(draft)) as database:
            database.executescript(
                f"PRAGMA journal_mode = OFF; PRAGMA application_id = {APPLICATION_ID}; "
                f"PRAGMA user_version = {FORMAT_VERSION}; BEGIN; {Path(__file__).with_name('schema.sql').read_text()}"
            )
            rows = [(key, json.dumps(value)) for key, value in dataclasses.asdict(header).items()]
            database.executemany("INSERT INTO session VALUES (?, ?)", rows)
            database.executemany("INSERT INTO files VALUES (?, ?)", files.items())
            database.commit()
            database.execute("PRAGMA journal_mode = WAL")
        try:
            os.link(draft, path)
        except OSError:
            # FAT has no links. Any other cause, the name being taken included, shows again here.
            check_new(path)
            draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)


def _storable(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8, which SQLite would refuse."""
    return text.encode(errors="replace").decode()


def _cause(error: Exception) -> str:
    if getattr(error, "sqlite_errorname", "") == "SQLITE_FULL" or getattr(error, "errno", 0) == errno.ENOSPC:
        return "the disk is full"
    if isinstance(error, OSError):
        return str(error.strerror)
    return f"{error} (is the disk full, or failing?)"
