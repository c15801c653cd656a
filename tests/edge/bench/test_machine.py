import pytest

from edge.bench import read_machine

PI_CPUINFO = "processor\t: 0\nmodel name\t: ARMv7 Processor rev 4 (v7l)\nCPU implementer\t: 0x41\nCPU part\t: 0xd03\n"
THROTTLED = "sys/devices/platform/soc/soc:firmware/get_throttled"


@pytest.fixture
def machine_with(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))

    def make(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        return read_machine(tmp_path)

    return make


def test_a_pi_is_described(machine_with):
    machine = machine_with(
        {
            "proc/cpuinfo": PI_CPUINFO,
            "proc/device-tree/model": "Raspberry Pi Zero 2 W Rev 1.0\0",
            "sys/devices/system/cpu/cpu0/cpufreq/scaling_governor": "ondemand\n",
            "sys/devices/system/cpu/cpu0/cpufreq/scaling_cur_freq": "600000\n",
            "sys/class/thermal/thermal_zone0/temp": "61224\n",
        }
    )
    assert (machine.cpu, machine.board) == ("Cortex-A53", "Raspberry Pi Zero 2 W Rev 1.0")
    assert (machine.governor, machine.frequency_mhz, machine.temperature_c) == ("ondemand", 600, 61.224)


@pytest.mark.parametrize(
    ("files", "throttling"),
    [
        ({THROTTLED: "0\n"}, ()),
        ({THROTTLED: "50001\n"}, ("under-voltage", "throttled since boot")),
        ({"bin/vcgencmd": "#!/bin/sh\necho throttled=0x80008"}, ("soft temperature limit",)),
        ({"bin/vcgencmd": "#!/bin/sh\necho no access; exit 1"}, None),
        (
            {"sys/class/hwmon/hwmon1/name": "rpi_volt\n", "sys/class/hwmon/hwmon1/in0_lcrit_alarm": "1\n"},
            ("under-voltage",),
        ),
        ({"sys/devices/system/cpu/cpu0/thermal_throttle/core_throttle_count": "3\n"}, ("throttled since boot",)),
    ],
)
def test_throttling_is_named(machine_with, files, throttling):
    assert machine_with(files).throttling == throttling


def test_what_cannot_be_read_is_unknown_and_not_fine(machine_with):
    machine = machine_with({THROTTLED: "error", "sys/class/thermal/thermal_zone0/temp/folder": ""})
    assert machine.cpu
    assert {machine.board, machine.governor, machine.frequency_mhz, machine.temperature_c, machine.throttling} == {None}
