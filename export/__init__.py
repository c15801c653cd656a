"""The workstation side of mindgrip: data sets, networks, training, evaluation and export."""
