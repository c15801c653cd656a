import pytest

from edge.console.access import LOGIN_S, Access, device_code, read_code
from edge.errors import SettingsError
from tests.edge.sources.stand_ins import ManualClock

CODE = "abcd-efgh-jkmn"


@pytest.mark.parametrize(
    ("header", "known"),
    [
        ("localhost:8765", True),
        ("[::1]:80", True),
        ("Ward.local.", True),
        ("192.0.2.7:443", True),
        ("192.0.2.8", False),
        ("ward.local.example", False),
        ("localhost.example:8765", False),
        ("127.0.0.1.example", False),
        ("localhost@example", False),
        ("", False),
    ],
)
def test_only_the_devices_own_names_are_known(header, known):
    assert Access(CODE, ["ward.local"]).knows_host(header, "::ffff:192.0.2.7") is known


def test_a_login_lasts_until_it_expires_or_is_revoked():
    clock = ManualClock()
    access = Access(CODE, clock=clock.monotonic)
    first, second = access.pair(f" {CODE}\n", "a"), access.pair(CODE, "a")
    access.revoke(first)
    assert [access.admits(token) for token in (first, second, "", CODE)] == [False, True, False, False]
    clock.sleep(LOGIN_S)
    assert not access.admits(second)


def test_guesses_are_limited_for_each_address_and_for_all_together():
    clock = ManualClock()
    access = Access(CODE, clock=clock.monotonic)
    for _ in range(5):
        assert access.pair("wrong", "a") is None
    assert (access.wait_s("a"), access.pair(CODE, "a")) == (60, None)
    assert access.pair(CODE, "b")
    for address in range(15):
        access.pair("wrong", str(address))
    assert access.pair(CODE, "b") is None
    clock.sleep(60)
    assert access.pair(CODE, "a")


def test_each_device_makes_its_own_private_code_once(tmp_path):
    (tmp_path / "other").mkdir()
    assert device_code(tmp_path) == device_code(tmp_path) != device_code(tmp_path / "other")
    assert (tmp_path / "pairing-code").stat().st_mode & 0o777 == 0o600


def test_a_code_may_come_from_notepad_but_not_be_short(tmp_path):
    (tmp_path / "code").write_text(f"{CODE}\r\n", "utf-16")
    assert read_code(tmp_path / "code") == CODE
    (tmp_path / "code").write_text("1234")
    with pytest.raises(SettingsError, match="at least 8"):
        read_code(tmp_path / "code")
