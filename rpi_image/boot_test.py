#!/usr/bin/env python3
"""Boot a copy of the image under QEMU, cut its power in mid-session, and boot it again.

The image is not changed for the test: boot_probe.py, the recording and a set-up file go on the boot partition, and
the kernel's command line starts the probe. The guest's clock counts instructions, a nanosecond each, so that its
deadlines and its watchdog do not depend on how busy this machine is.
"""

import argparse
import base64
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

RECIPE = Path(__file__).resolve().parent
RECORDING = "bciiv2b/sub-04/ses-4/eeg/sub-04_ses-4_task-imagery_eeg.edf"
CARD_BYTES = 8 * 2**30
BOOT_PARTITION = "@@4M"
TOOLS = {"qemu-system-aarch64": "qemu-system-arm", "mcopy": "mtools", "ssh-keygen": "openssh-client"}
PROBE_UNIT = """[Unit]
After=multi-user.target
[Service]
ExecStart=/opt/mindgrip/bin/python -u /boot/firmware/boot_probe.py {stage}
StandardOutput=file:/dev/ttyAMA0
"""


def put(card: Path, file: Path, name: str) -> None:
    subprocess.run(["mcopy", "-o", "-i", f"{card}{BOOT_PARTITION}", file, f"::{name}"], check=True)


def get(card: Path, name: str) -> Path:
    subprocess.run(["mcopy", "-n", "-i", f"{card}{BOOT_PARTITION}", f"::{name}", card.parent / name], check=True)
    return card.parent / name


def set_up(card: Path, *lines: str) -> None:
    """Save the set-up file as Notepad's "Unicode" does."""
    file = card.parent / "mindgrip.txt"
    file.write_text("\n".join(lines), encoding="utf-16", newline="\r\n")
    put(card, file, file.name)


def emulator(card: Path, stage: str) -> list[str]:
    unit = base64.b64encode(PROBE_UNIT.format(stage=stage).encode()).decode()
    kernel_arguments = [
        get(card, "cmdline.txt").read_text().strip(),
        "console=ttyAMA0 systemd.mask=serial-getty@ttyAMA0.service systemd.wants=probe.service",
        f"systemd.set_credential_binary=systemd.extra-unit.probe.service:{unit}",
    ]
    return [
        *("qemu-system-aarch64", "-M", "virt", "-cpu", "cortex-a53", "-m", "512", "-nic", "none", "-no-reboot"),
        *("-icount", "shift=0", "-rtc", "base=2000-01-01,clock=vm"),  # a board with no clock battery
        *("-display", "none", "-serial", "stdio", "-monitor", "none"),
        *("-kernel", str(get(card, "vmlinuz")), "-initrd", str(get(card, "initrd.img"))),
        *("-append", " ".join(kernel_arguments), "-drive", f"file={card},format=raw,if=virtio"),
        *("-device", "virtio-rng-pci", "-device", "qemu-xhci", "-chardev", "null,id=ftdi"),
        *("-device", "usb-serial,chardev=ftdi,always-plugged=on"),
    ]


def boot(card: Path, stage: str, log: Path, timeout_s: float) -> dict[str, object] | None:
    """Print the probe's checks, and kill the emulator at its last word, which is returned if all of them passed."""
    passed = True
    with (
        log.open("wb", buffering=0) as transcript,
        subprocess.Popen(emulator(card, stage), stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as qemu,
    ):
        timer = threading.Timer(timeout_s, qemu.kill)
        timer.start()
        try:
            for line in qemu.stdout or ():
                transcript.write(line)
                if b"@probe " not in line:
                    continue
                message, _ = json.JSONDecoder().raw_decode(line.partition(b"@probe ")[2].decode(errors="replace"))
                if "check" not in message:
                    return message if passed else None
                print(f"{'ok' if message['ok'] else 'FAILED':7}{message['check']}: {message['seen']}", flush=True)
                passed &= message["ok"]
        finally:
            timer.cancel()
            qemu.kill()
    print(f"FAILED the {stage} boot did not come to its end")
    return None


def run(image: Path, recording: Path, timeout_s: float) -> bool:
    with tempfile.TemporaryDirectory(dir=image.parent) as folder:
        card = Path(folder, "card.img")
        subprocess.run(["cp", "--sparse=always", image, card], check=True)
        os.truncate(card, CARD_BYTES)
        put(card, RECIPE / "boot_probe.py", "boot_probe.py")
        put(card, recording, f"recording{recording.suffix}")
        settings = ["name = ward-3", f"source = recording{recording.suffix}", "orthosis = sim"]
        set_up(card, *settings)
        before_cut = boot(card, "first", image.with_name("first-boot.log"), timeout_s)
        if before_cut is None:
            return False

        print("The emulator was killed in mid-session.", flush=True)
        notes, key = Path(folder, "before-cut.json"), Path(folder, "key")
        notes.write_text(json.dumps(before_cut))
        put(card, notes, notes.name)
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
        put(card, key, key.name)
        put(card, RECIPE.parent / "edge/models/paper.mgrip", "new.mgrip")
        settings += ["model = new.mgrip", f"ssh_key = {key.with_suffix('.pub').read_text()}"]
        set_up(card, *settings, "modle = a slip of the finger")
        return boot(card, "second", image.with_name("second-boot.log"), timeout_s) is not None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--image", type=Path, default=RECIPE.parent / "build/rpi_image/mindgrip.img")
    parser.add_argument("--recording", type=Path, help="real EEG with left and right cues [default: in MINDGRIP_DATA]")
    parser.add_argument("--timeout-s", type=float, default=3600, help="for each boot")
    arguments = parser.parse_args()
    recording = arguments.recording or Path(os.environ.get("MINDGRIP_DATA", ""), RECORDING)
    if absent := [package for tool, package in TOOLS.items() if not shutil.which(tool)]:
        parser.error(f"tools are missing: run apt-get install {' '.join(absent)}")
    if not arguments.image.is_file():
        parser.error(f"{arguments.image} does not exist: run rpi_image/build.sh")
    if not recording.is_file():
        parser.error(f"{recording} does not exist: set MINDGRIP_DATA, or give --recording")
    if not run(arguments.image, recording, arguments.timeout_s):
        sys.exit(f"The boot test failed. The consoles' logs are in {arguments.image.parent}.")
    print("The boot test passed.")


if __name__ == "__main__":
    main()
