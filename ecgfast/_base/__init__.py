"""What every part of the package shares: argument checks, errors, streams and wording."""
