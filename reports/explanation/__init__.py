"""The explanation of one run, in words, tables and a figure."""
