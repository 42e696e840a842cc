"""Networks: from arrays, Hash Code files, tables and a seed, and to and from other programs."""
