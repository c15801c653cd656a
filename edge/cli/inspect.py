"""`mindgrip inspect`: describe a recording."""

import json
from dataclasses import asdict
from pathlib import Path

import click

from edge.cli.options import json_option, notify, recording_options
from edge.sources.files import open_recording
from edge.sources.files.summary import Summary, summarise


@click.command()
@click.argument("recording", type=click.Path(path_type=Path))
@recording_options
@json_option
def command(
    recording: Path, rate_hz: float | None, unit: str | None, labels: tuple[str, ...] | None, as_json: bool
) -> None:
    """Describe RECORDING: its rate, length, channels, amplitudes and events.

    Reads EDF, BDF, XDF, OpenBCI text, CSV and session records.
    """
    show(summarise(open_recording(recording, rate_hz=rate_hz, unit=unit, labels=labels, strict=False)), as_json)


def show(summary: Summary, as_json: bool) -> None:
    notify(summary.notices)
    click.echo(json.dumps(asdict(summary), allow_nan=False) if as_json else "\n".join(_table(summary)))


def _table(summary: Summary) -> list[str]:
    lost = f", and {summary.lost_samples} lost" if summary.lost_samples else ""
    width = max(len(label) for label in ("Channel", *summary.channels))
    lines = [
        f"{summary.format}, {summary.rate_hz:g} Hz, {summary.duration_s:.1f} s ({summary.samples} samples{lost})",
        "",
        f"{'#':>4}  {'Channel':<{width}}  {'RMS (uV)':>10}",
    ]
    for number, (label, rms_uv) in enumerate(zip(summary.channels, summary.rms_uv, strict=True), start=1):
        amplitude = "no data" if rms_uv is None else format(rms_uv, ".2f" if 0.1 <= rms_uv < 1e7 else ".3g")
        lines.append(f"{number:>4}  {_printable(label):<{width}}  {amplitude:>10}")
    lines += ["", "Count  Event" if summary.events else "No events"]
    lines += [f"{count:>5}  {_printable(label)[:70]}" for label, count in summary.events.items()]
    if summary.cues:
        cues = ", ".join(f"{count} {name}" for name, count in summary.cues.items())
        lines += ["", f"Cues ({summary.preset}): {cues}; {summary.rejected_cues} rejected"]
    return lines


def _printable(label: str) -> str:
    return "".join(character if character.isprintable() else " " for character in label)
