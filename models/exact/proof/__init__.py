"""Proving the optimum of a leaf that the beam search leaves open."""
