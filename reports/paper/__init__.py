"""`cachegap paper`: the paper's experiments, claims and figures."""
