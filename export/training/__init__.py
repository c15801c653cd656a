"""From annotated recordings and a recipe to a bundle."""
