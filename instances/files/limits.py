"""Size limits. Larger input is refused before memory is allocated for it."""

MOST_LAYERS = 10_000_000
MOST_CLUSTERS = 64
MOST_CELLS = 256  # in one cluster
MOST_RUNS = 1_000_000  # in one command
MOST_TABLE_BYTES = 1_000_000_000  # once unpacked; also applies to MAT files
MOST_WHOLE_BYTES = 100_000_000  # text that is parsed whole: a line, or a JSON document
MOST_WORKBOOK_BYTES = 500_000_000  # once unpacked
MOST_USED_BYTES = 700_000_000  # the columns of a table that are read
MOST_ID_BYTES = 200_000_000  # all ids in a table, or the distinct ids in a log
MOST_LOG_BYTES = 50_000_000_000  # once unpacked: 100 million requests of 500 bytes
MOST_PERIODS = 1000
MOST_PERIOD_COUNTS = 50_000_000  # periods times videos
MOST_GROUP_COUNTS = 20_000_000  # the pairs of group and video in a log
MOST_HASH_CODE_BYTES = 500_000_000
MOST_SETTINGS_BYTES = 1_000_000  # a scenario or suite file

SMALLEST_MBIT, LARGEST_MBIT = 1e-6, 1e15


def most_answer_bytes(layers: int, clusters: int) -> int:
    """Return the size limit of a text or JSON answer, allowing for NumPy's 25 bytes per number."""
    return min(MOST_WHOLE_BYTES + 30 * layers * (clusters + 1), MOST_TABLE_BYTES)
