import pytest

from edge.errors import SettingsError
from export.networks import build_network
from export.recipes import default_recipe, load_recipe, recipe_names, recipe_to_toml
from export.training.objectives import build_objective


@pytest.mark.parametrize("name", recipe_names())
def test_every_recipe_builds_and_survives_being_printed(name, tmp_path):
    recipe = load_recipe(name)
    assert recipe.name == name and recipe.summary
    build_objective(recipe.objective, build_network(recipe.network, recipe.frontend.image_shape, 2))
    (tmp_path / "copy.toml").write_text(recipe_to_toml(recipe), encoding="utf-8")
    assert load_recipe(tmp_path / "copy.toml") == recipe


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_extends_a_recipe_key_by_key(tmp_path, encoding, newline):
    (tmp_path / "mine.toml").write_text('extends = "paper"\n[training]\nepochs = 2\n', encoding, newline=newline)
    mine, paper = load_recipe(tmp_path / "mine.toml"), load_recipe("paper")
    assert mine == paper.changed({"name": "mine", "training.epochs": 2})


def test_another_network_inherits_no_settings():
    assert load_recipe("paper").changed({"network.name": "band-power"}).network == {"name": "band-power"}


def test_the_default_follows_the_cues():
    assert default_recipe(["rest", "grasp"]).name == "grasp-rest"
    assert default_recipe(["rest", "left", "right"]).name == "left-right"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[training]\nepoch = 3", "training.epoch is no setting"),
        ("[training]\nepochs = 2.5", "training.epochs must be a whole number"),
        ("[training]\nrate = nan", "training.rate must be a number"),
        ("[training]\noptimiser = 'lbfgs'", "training.optimiser must be"),
        ("training = 3", "training must be a table"),
        ("montages = [['C3', 'C4']]", "montages must be lists of 3"),
        ("classes = ['left']", "two or more"),
        ("[frontend]\nwindow_samples = 510", "multiple of 50"),
        ("format_version = 2", "upgrade mindgrip"),
        ("extends = 'bad.toml'", "extends itself"),
        ("[training", "not valid TOML"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(SettingsError, match=f"bad.toml: .*{message}"):
        load_recipe(tmp_path / "bad.toml")
