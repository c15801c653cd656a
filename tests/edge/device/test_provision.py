import os
import pwd
import socket
import ssl
import time

import pytest

from edge.device import wifi
from edge.device.layout import Handover, Layout
from edge.device.provision import provision
from edge.device.setup_file import Setup
from tests import needs
from tests.edge.device.test_setup_file import SSH_KEY


@pytest.fixture(autouse=True)
def system(monkeypatch):
    """What would have been done to this machine."""
    needs.tool("openssl")
    done = {}
    monkeypatch.setattr(socket, "sethostname", lambda name: done.update(name=name))
    monkeypatch.setattr(time, "clock_settime", lambda _, time_s: done.update(time_s=time_s))
    return done


def boot(layout, text="", own_system=True):
    layout.boot.mkdir(parents=True, exist_ok=True)
    (layout.boot / "mindgrip.txt").write_text(text)
    return provision(layout, pwd.getpwuid(os.getuid()), own_system=own_system)


def secrets_of(layout):
    return [(layout.run / name).read_text() for name in ("pairing-code", "tls.pem", "wpa_supplicant.conf")]


def test_secrets_are_made_once_and_differ_between_devices(tmp_path):
    one, other = Layout(tmp_path / "one"), Layout(tmp_path / "other")
    text = "wifi = hotspot\nwifi_country = GB"
    assert boot(one, text) == boot(other, text) == []
    first, status = secrets_of(one), one.boot / "mindgrip-status.txt"
    written = status.stat().st_ino
    boot(one, text)
    assert secrets_of(one) == first and not set(first) & set(secrets_of(other))
    assert first[0] in status.read_text() and status.stat().st_ino == written
    ssl.create_default_context(ssl.Purpose.CLIENT_AUTH).load_cert_chain(one.run / "tls.pem")


def test_no_file_that_others_can_read_holds_a_secret(layout):
    boot(layout, "pairing_code = my own code\nwifi = hotspot\nwifi_country = GB\nwifi_password = my own password")
    assert (layout.run / "pairing-code").read_text() == "my own code"
    public = [path for path in (layout.root / "run").rglob("*") if path.is_file() and path.stat().st_mode & 0o077]
    assert not any(word in path.read_text() for path in public for word in ("my own", "PRIVATE", "psk"))


def test_ssh_and_wifi_are_on_only_while_asked_for(layout, system):
    needs.tool("ssh-keygen")
    assert boot(layout, f"name = ward-3\nssh_key = {SSH_KEY}\nwifi = hotspot\nwifi_country = GB") == []
    assert (layout.run / "authorized_keys").read_text() == SSH_KEY + "\n" and system["name"] == "ward-3"
    boot(layout)
    assert not (layout.run / "authorized_keys").exists() and not (layout.run / "wpa_supplicant.conf").exists()


def test_the_wifi_key_matches_the_standard_s_test_vector():
    config = wifi.supplicant_config(Setup(wifi="join", wifi_name="IEEE", wifi_password="password", wifi_country="US"))
    assert "ssid=49454545\npsk=f42c6fc52df0ebef9ebb4b90b38a5f902e83fe1b135a70e23aed762e9710a12e\n" in config


def test_an_existing_system_keeps_its_name_and_its_codes_stay_off_the_card(layout, system):
    (problem,) = boot(layout, "name = ward-3", own_system=False)
    assert "raspi-config" in problem and not system
    assert [path.name for path in layout.boot.iterdir()] == ["mindgrip.txt"]


def test_mistakes_and_a_lost_data_partition_reach_the_service(layout):
    layout.state.parent.mkdir(parents=True)
    layout.state.touch()
    boot(layout, "orthosis = sim\nmodle = paper")
    handover = Handover.read(layout)
    assert handover.setup.orthosis == "sim" and (layout.run / "pairing-code").read_text()
    assert "did you mean model" in handover.problems[0] and "Records cannot be kept" in handover.problems[1]


def test_the_clock_moves_past_the_last_record_and_never_back(layout, system):
    layout.data.mkdir(parents=True)
    record = layout.data / "record"
    record.touch()
    os.utime(record, (1000, 1000))
    boot(layout)
    assert "time_s" not in system
    tomorrow_s = int(time.time()) + 86400
    os.utime(record, (tomorrow_s, tomorrow_s))
    boot(layout)
    assert system["time_s"] > tomorrow_s
