"""The main job: its settings, the one analysis of a recording, and the batch around it."""
