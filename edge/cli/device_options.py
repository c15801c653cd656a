"""Options shared by the commands that look after a device."""

from pathlib import Path

import click

from edge.device.layout import default_data_dir

data_dir_option = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, readable=False, path_type=Path),
    default=default_data_dir,
    help="Where records and installed models are kept.  [default: the service's folder on a device, else your own]",
)
budget_option = click.option(
    "--budget-ms",
    type=click.FloatRange(0, min_open=True),
    default=10.0,
    show_default=True,
    help="The longest that a step may take, at the 99th percentile.",
)
