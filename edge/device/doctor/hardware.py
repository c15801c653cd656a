"""Checks of the board and what is plugged into it: ports, power and disk."""

import os
import pwd
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from edge.bench import read_machine
from edge.device.doctor.finding import Finding
from edge.device.layout import SERVICE_USER, Handover, Layout

_LOW_DISK_MB = 1000
_FULL_DISK_MB = 100
_SUPPLY = "use the official power supply and a short cable, and never power the motor from the Pi"


def check_ports(layout: Layout) -> Iterator[Finding]:
    dev = layout.root / "dev"
    ports = sorted([*dev.glob("ttyUSB*"), *dev.glob("ttyACM*")])
    for wanted in _ports_in_setup(layout):
        if not (layout.root / wanted.lstrip("/")).exists():
            remedy = "plug it in, or give its name under /dev/serial/by-id in mindgrip.txt"
            yield Finding(f"port {wanted}", "failed", "is in the set-up file but not present", remedy)
    if not ports:
        yield Finding("ports", "absent", "no USB serial port", "plug in the amplifier's dongle and the orthosis")
    for port in ports:
        yield _check_access(port)
        yield from _check_latency_timer(layout, port.name)


def _ports_in_setup(layout: Layout) -> list[str]:
    try:
        setup = Handover.read(layout).setup
    except FileNotFoundError:
        return []
    return [port for port in (setup.source.removeprefix("cyton:"), setup.orthosis) if port.startswith("/dev/")]


def _account() -> tuple[str, int, list[int]]:
    """Who will open the ports: the caller, or the service if root is asking on a device."""
    if os.geteuid() == 0:
        with suppress(KeyError):
            user = pwd.getpwnam(SERVICE_USER)
            return user.pw_name, user.pw_uid, os.getgrouplist(user.pw_name, user.pw_gid)
    return "$USER", os.geteuid(), [os.getegid(), *os.getgroups()]


def _check_access(port: Path) -> Finding:
    name, uid, groups = _account()
    status = port.stat()
    if uid == os.geteuid():
        allowed = os.access(port, os.R_OK | os.W_OK)
    else:
        shift = 6 if status.st_uid == uid else 3 if status.st_gid in groups else 0
        allowed = status.st_mode >> shift & 0o6 == 0o6
    if allowed:
        aliases = sorted(link.name for link in port.parent.glob("mindgrip-*") if link.resolve() == port.resolve())
        return Finding(f"port {port.name}", "ok", ", also named ".join(["may be read and written", *aliases]))
    remedy = "install rpi_image/service/60-mindgrip.rules in /etc/udev/rules.d, and plug the device in again"
    if status.st_gid != 0 and status.st_mode & stat.S_IWGRP:
        with suppress(KeyError):
            remedy = f"sudo usermod -aG {port.group()} {name}, then log out and in again"
    return Finding(f"port {port.name}", "failed", "permission denied", remedy)


def _check_latency_timer(layout: Layout, port: str) -> Iterator[Finding]:
    timer = f"sys/bus/usb-serial/devices/{port}/latency_timer"
    try:
        timer_ms = int((layout.root / timer).read_text())
    except OSError:  # only FTDI chips have one
        return
    if timer_ms <= 1:
        yield Finding(f"latency timer {port}", "ok", f"{timer_ms} ms")
    else:
        remedy = f"echo 1 | sudo tee /{timer}; rpi_image/service/60-mindgrip.rules does so at every plug-in"
        yield Finding(f"latency timer {port}", "warning", f"{timer_ms} ms, so samples arrive in bursts", remedy)


def check_power(layout: Layout) -> Finding:
    machine = read_machine(layout.root)
    if not (machine.board or "").startswith("Raspberry Pi"):
        return Finding("power", "absent", "no under-voltage sensor: this is not a Raspberry Pi")
    if machine.throttling is None:
        remedy = f"if the red power light ever goes out, {_SUPPLY}"
        return Finding("power", "absent", "this kernel does not report under-voltage", remedy)
    if not machine.throttling:
        return Finding("power", "ok", "no under-voltage and no throttling")
    detail = ", ".join(machine.throttling)
    remedy = _SUPPLY if "under-voltage" in detail else "fit a heat sink, and give it air"
    return Finding("power", "failed" if "under-voltage" in machine.throttling else "warning", detail, remedy)


def check_disk(data_dir: Path) -> Finding:
    folder = next(path for path in (data_dir.absolute(), *data_dir.absolute().parents) if os.access(path, os.F_OK))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        remedy = "run this as the folder's owner or with sudo; if that fails too, check the card"
        return Finding("disk", "failed", f"{data_dir} cannot be written", remedy)
    free_mb = shutil.disk_usage(folder).free // 10**6
    detail = f"{free_mb} MB free for {data_dir}"
    if free_mb >= _LOW_DISK_MB:
        return Finding("disk", "ok", detail)
    return Finding("disk", "failed" if free_mb < _FULL_DISK_MB else "warning", detail, "move old records elsewhere")
