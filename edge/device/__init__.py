"""The bedside device: its set-up file, its service, its model and its health."""
