"""The sizes past which input is refused, before anything is allocated for it."""

MOST_LAYERS = 10_000_000
MOST_CLUSTERS = 64
MOST_CELLS = 256  # in one cluster
MOST_RUNS = 1_000_000  # in one command
MOST_TABLE_BYTES = 1_000_000_000  # also an answer file, and a workbook once unpacked
MOST_SETTINGS_BYTES = 1_000_000  # a scenario or suite file

SMALLEST_MBIT, LARGEST_MBIT = 1e-6, 1e15
