"""The bedside runtime of mindgrip."""
