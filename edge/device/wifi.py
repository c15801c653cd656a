"""Wi-Fi on the image: the set-up file's settings as wpa_supplicant.conf(5) and systemd.network(5) files."""

import hashlib

from edge.device.setup_file import Setup

HOTSPOT_ADDRESS = "10.42.0.1"


def supplicant_config(setup: Setup) -> str:
    """Name and key are written in hexadecimal, so that no character of either has a meaning in the file."""
    ssid = setup.wifi_name.encode()
    key = hashlib.pbkdf2_hmac("sha1", setup.wifi_password.encode(), ssid, 4096, 32)  # IEEE 802.11i, annex H.4
    role = ["mode=2", "frequency=2437", "pairwise=CCMP", "group=CCMP"] if setup.wifi == "hotspot" else ["scan_ssid=1"]
    network = [f"ssid={ssid.hex()}", f"psk={key.hex()}", "key_mgmt=WPA-PSK", "proto=RSN", *role]
    return "\n".join([f"country={setup.wifi_country}", "network={", *network, "}", ""])


def network_config(setup: Setup) -> str:
    """The hotspot offers no route and no name server: it leads to the console and nowhere else."""
    if setup.wifi == "hotspot":
        rest = f"Address={HOTSPOT_ADDRESS}/24\nDHCPServer=yes\n[DHCPServer]\nEmitRouter=no\nEmitDNS=no\nEmitNTP=no\n"
    else:
        rest = "DHCP=yes\n[DHCPv4]\nClientIdentifier=mac\nRouteMetric=2048\n"
    return f"[Match]\nName=wlan0\n[Network]\n{rest}"
