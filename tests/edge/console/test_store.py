import os

import pytest

from edge.console.store import NotFoundError, Store
from edge.errors import SettingsError
from tests.edge.therapy.bench import record_session


def test_patients_are_private_and_distinct(tmp_path):
    store = Store(tmp_path / "data")
    store.create({"patient": "P-1", "affected_side": "left"})
    assert (store.patients(), store.settings("P-1").affected_side) == (["P-1"], "left")
    assert not any(path.stat().st_mode & 0o077 for path in tmp_path.rglob("*"))
    with pytest.raises(SettingsError, match="exists already"):
        store.create({"patient": "p-1"})
    with pytest.raises(SettingsError, match="pseudonym"):
        store.settings("../P-1")
    with pytest.raises(NotFoundError):
        store.update("P-2", {})


def test_sessions_keep_their_order_when_the_clock_runs_backwards_and_one_is_damaged(tmp_path):
    store = Store(tmp_path)
    store.create({"patient": "P-1"})
    for time_s in (3000, 2000):
        record_session(path := store.next_record("P-1"), trials=1, patient="P-1")
        os.utime(path, (time_s, time_s))
    store.next_record("P-1").write_text("damaged" * 20)
    assert [path.stem for path in store.previous_records("P-1")] == ["0001", "0002", "0003"]
    store.reset("P-1")
    record_session(store.next_record("P-1"), trials=1, patient="P-1")
    assert [path.stem for path in store.previous_records("P-1")] == ["0004"]
    assert [one.path.stem for one in store.history("P-1", "0002")] == ["0001", "0002"]
    assert "not a session record" in store.reviews("P-1")["0003"]
