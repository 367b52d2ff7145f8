"""Finding the heartbeats of a record or a stream."""
