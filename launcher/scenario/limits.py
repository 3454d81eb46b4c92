"""The most that a scenario may ask for. Each is well above real use."""

MAX_BUSES = 10_000
MAX_LINES = 50_000
MAX_DERS = 128
MAX_LOADS = 256
MAX_FAULTS = 10_000
MAX_SLOTS = 100_000
MAX_STEPS = 100_000
# The loads and capacities of all the steps of one epoch are held at once.
MAX_STEP_VALUES = 30_000_000
MAX_EPOCHS = 1_000_000
MAX_ID_LENGTH = 100

# Beyond this, squares and products of the scenario's numbers lose all meaning.
MAX_MAGNITUDE = 1e12
MIN_POSITIVE = 1e-12

MAX_SCENARIO_BYTES = 10_000_000
MAX_FILE_BYTES = 100_000_000
MAX_XLSX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 1_100_000
MAX_CELLS = 20_000_000

MAX_ENTRIES = {
    "bus": MAX_BUSES,
    "line": MAX_LINES,
    "der": MAX_DERS,
    "load": MAX_LOADS,
    "source": MAX_BUSES,
    "fault": MAX_FAULTS,
}
