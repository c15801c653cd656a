"""`mindgrip replay`: decode a record again, and compare."""

import dataclasses
import json
import sys
from pathlib import Path

import click

from edge.cli.options import engine_option, json_option
from edge.therapy.record import Record
from edge.therapy.replay import replay


@click.command()
@click.argument("record", type=click.Path(path_type=Path))
@engine_option
@json_option
def command(record: Path, engine: str | None, as_json: bool) -> None:
    """Decode RECORD again with the model that it holds. The exit status is 1 if any decision differs."""
    with Record(record) as opened:
        result = replay(opened, engine)
    if as_json:
        click.echo(json.dumps(dataclasses.asdict(result), indent=2))
    elif result.identical:
        click.echo(f"All {result.decisions} decisions are identical, on {result.engine} ({result.kernel}).")
    else:
        click.echo(
            f"{result.differing} of {result.decisions} decisions differ on {result.engine} ({result.kernel}), "
            f"the first at {result.first_difference_s:.1f} s. The session ran on {opened.header.engine}."
        )
    sys.exit(0 if result.identical else 1)
