"""The report sections, figures and terminal text of the network problem."""
