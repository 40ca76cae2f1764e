"""From a point to tallies, and from tallies to bounded probabilities. No Ray and no files."""
