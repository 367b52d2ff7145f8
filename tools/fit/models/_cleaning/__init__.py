"""What the two fits of `clean` share: noisy examples, the core's view of them, and the layers."""
