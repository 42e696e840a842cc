"""Tables, figures and documents. Reports read results and never solve."""
