"""`mindgrip doctor`"""

import json
from dataclasses import asdict
from pathlib import Path

import click

from edge.cli.device_options import budget_option, data_dir_option
from edge.cli.options import json_option
from edge.device.doctor import examine

_COLOURS = {"ok": "green", "absent": None, "warning": "yellow", "failed": "red"}


@click.command()
@click.option("--model", metavar="NAME|FILE", help="The model to hold to the budget.  [default: the installed one]")
@budget_option
@data_dir_option
@json_option
def command(model: str | None, budget_ms: float, data_dir: Path, as_json: bool) -> None:
    """Check engines, models, speed, ports, power and disk, and say how to mend what is wrong.

    It opens no port and moves nothing. The exit status is 1 if a check failed.
    """
    findings = examine(data_dir, model, budget_ms)
    healthy = all(finding.status != "failed" for finding in findings)
    if as_json:
        click.echo(json.dumps({"ok": healthy, "checks": [asdict(finding) for finding in findings]}, indent=2))
    else:
        for finding in findings:
            status = click.style(f"{finding.status:8}", fg=_COLOURS[finding.status])
            click.echo(f"{status} {finding.check}: {finding.detail}")
            if finding.remedy:
                click.echo(f"{'':8}   -> {finding.remedy}")
    if not healthy:
        raise SystemExit(1)
