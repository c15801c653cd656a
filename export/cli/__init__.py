"""The `mindgrip-lab` command. Each subcommand is one module of this package, which parses and prints."""

import click

from edge.cli.group import LazyGroup

_COMMANDS = {
    "train": "Train, quantise, export and verify a model.",
    "evaluate": "Measure a recipe's accuracy.",
    "search": "Search for a recipe's best settings.",
    "explain": "Show what a model listens to.",
    "inspect": "Describe a recording in any format.",
    "convert": "Write a recording as EDF+ or BDF+, for the device.",
    "fetch": "Download a public data set.",
    "recipes": "List the recipes.",
}


@click.group(cls=LazyGroup, package=__name__, summaries=_COMMANDS, extra="lab")
@click.version_option(package_name="mindgrip")
def main() -> None:
    """Train, measure and export mindgrip models."""
