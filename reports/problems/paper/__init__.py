"""The report sections, figures and terminal text of the fixed and the joint problem."""
