"""The main job on a whole database: what `ecgfast process` runs."""
