"""Tables, figures and documents for the terminal and for reports, built from stored results."""
