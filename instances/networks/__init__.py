"""Building networks from arrays, files or a seed, and exchanging them with other programs."""
