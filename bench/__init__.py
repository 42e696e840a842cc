"""The harness: from a plan, through workers and the checker, to stored and measured runs."""
