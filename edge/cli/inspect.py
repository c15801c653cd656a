"""`mindgrip inspect`: describe a recording."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import click

from edge.cli.options import json_option, notify, recording_options
from edge.sources.files import FileRecording, open_recording
from edge.sources.files.summary import Summary, summarise


def inspect_command(opener: Callable[..., FileRecording], help_text: str) -> click.Command:
    """Make the command, which the workstation has too, for the formats that `opener` reads."""

    @click.command(help=help_text)
    @click.argument("recording", type=click.Path(path_type=Path))
    @recording_options
    @json_option
    def inspect(recording: Path, as_json: bool, **options: object) -> None:
        summary = summarise(opener(recording, strict=False, **options))
        notify(summary.notices)
        click.echo(json.dumps(asdict(summary), allow_nan=False) if as_json else "\n".join(_table(summary)))

    return inspect


command = inspect_command(
    open_recording,
    "Describe RECORDING: its rate, length, channels, amplitudes and events.\n\n"
    "Reads EDF, BDF, XDF, OpenBCI text, CSV and session records.",
)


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
