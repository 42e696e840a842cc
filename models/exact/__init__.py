"""`exact`: a dynamic programme for equal sizes, and the packing search for the rest."""
