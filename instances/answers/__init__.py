"""Answer files: placements that were made outside this process."""
