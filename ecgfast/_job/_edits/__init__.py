"""The user's corrections of beats, labels and trust: what they mean, and where they are kept."""
