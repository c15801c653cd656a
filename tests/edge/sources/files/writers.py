"""Files written byte by byte from the formats' specifications, so that tests can also write them wrongly."""

import struct

import numpy as np


def eeg(samples=1000, channels=3, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (samples, channels)).round(1)


def everything(recording, channels=None):
    samples = np.concatenate(list(recording.blocks(channels)))
    assert len(samples) == recording.samples
    return samples


def write_edf(path, signals, *, records=4, unit=b"uV", physical=(-3276.8, 3276.7), onsets=None, notes=(), **header):
    """`signals` is a list of (label, digital values). `notes` holds (record, bytes) of further annotation lists."""
    bdf = path.suffix == ".bdf"
    width, top = (3, 2**23) if bdf else (2, 2**15)
    family = b"BDF" if bdf else b"EDF"
    count = len(signals) + 1
    lengths = [len(values) // records for _, values in signals] + [60]

    def fields(size, *values):
        return b"".join((value if isinstance(value, bytes) else str(value).encode()).ljust(size) for value in values)

    content = [
        b"\xffBIOSEMI" if bdf else fields(8, 0),
        fields(80, header.get("patient", "X") + " X X X", "Startdate X X X X"),
        fields(8, "01.01.85", "00.00.00", 256 * (count + 1)),
        fields(44, family + (b"+D" if onsets else b"+C")),
        fields(8, header.get("claimed", records), header.get("record_s", 1)),
        fields(4, header.get("count", count)),
        fields(16, *(label for label, _ in signals), family + b" Annotations"),
        fields(80, *[""] * count),
        fields(8, *[unit] * count, *[physical[0]] * count, *[physical[1]] * count, *[-top] * count, *[top - 1] * count),
        fields(80, *[""] * count),
        fields(8, *header.get("lengths", lengths)),
        fields(32, *[""] * count),
    ]
    for record in range(records):
        for (_, values), length in zip(signals, lengths, strict=False):
            part = np.rint(values[record * length : (record + 1) * length]).astype("<i4")
            content.append(part.view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
        lists = f"+{onsets[record] if onsets else record}\x14\x14\0".encode()
        content.append((lists + b"".join(note for at, note in notes if at == record)).ljust(60 * width, b"\0"))
    path.write_bytes(b"".join(content))
    return path


def write_eeg_edf(path, samples_uv, labels=("C3", "Cz", "C4"), **options):
    return write_edf(path, list(zip(labels, samples_uv.T * 10, strict=True)), **options)


class Xdf:
    def __init__(self):
        self.content = b"XDF:"
        self.chunk(1, b"<?xml version='1.0'?><info><version>1.0</version></info>")

    def chunk(self, tag, content):
        self.content += struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(self, key, name, kind, rate_hz, value_format, labels, unit="microvolts"):
        channels = "".join(f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label in labels)
        info = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
            f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>{value_format}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        self.chunk(2, struct.pack("<I", key) + info.encode())

    def samples(self, key, stamps_s, rows, count=None):
        """A stamp may be None. A row is an array or one string."""
        content = struct.pack("<IBI", key, 4, count or len(rows))
        for stamp_s, row in zip(stamps_s, rows, strict=True):
            content += b"\0" if stamp_s is None else struct.pack("<Bd", 8, stamp_s)
            content += bytes([1, len(row.encode())]) + row.encode() if isinstance(row, str) else row.tobytes()
        self.chunk(3, content)

    def offset(self, key, time_s, offset_s):
        self.chunk(4, struct.pack("<Idd", key, time_s, offset_s))

    def save(self, path):
        path.write_bytes(self.content)
        return path
