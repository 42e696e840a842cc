"""Methods that prove the optimum of a branch-and-bound leaf that beam search leaves open."""
