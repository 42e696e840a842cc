"""From stored runs to gaps, summaries, statistics and stability."""
