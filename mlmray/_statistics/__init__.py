"""From tallies to bounds, and from bounds to stopping or going on. It knows no sampler by name."""
