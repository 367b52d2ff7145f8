"""Blind denoising, noise estimates, and the table of cleaning methods."""
