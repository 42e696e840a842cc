"""The sizes past which input is refused, before anything is allocated for it."""

MOST_LAYERS = 10_000_000
MOST_CLUSTERS = 64
MOST_CELLS = 256  # in one cluster
MOST_RUNS = 1_000_000  # in one command
MOST_TABLE_BYTES = 1_000_000_000  # once unpacked; also an answer file
MOST_LOG_BYTES = 50_000_000_000  # once unpacked: 100 million requests of 500 bytes
MOST_PERIODS = 1000
MOST_PERIOD_COUNTS = 100_000_000  # periods times videos
MOST_SETTINGS_BYTES = 1_000_000  # a scenario or suite file

SMALLEST_MBIT, LARGEST_MBIT = 1e-6, 1e15
