"""`mindgrip-lab recipes`."""

import json

import click

from edge.cli.options import json_option
from export.recipes import load_recipe, recipe_names, recipe_to_toml


@click.command()
@click.argument("name", required=False)
@json_option
def command(name: str | None, as_json: bool) -> None:
    """List the recipes, or print all of the recipe NAME as a TOML file to edit."""
    if name:
        recipe = load_recipe(name)
        click.echo(json.dumps(recipe.to_table()) if as_json else recipe_to_toml(recipe).rstrip())
        return
    summaries = {name: load_recipe(name).summary for name in recipe_names()}
    if as_json:
        click.echo(json.dumps([{"name": name, "summary": summary} for name, summary in summaries.items()]))
        return
    for name, summary in summaries.items():
        click.echo(f"{name:{max(map(len, summaries))}}  {summary}")
