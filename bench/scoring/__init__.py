"""From a solver's answer to a scored run."""
