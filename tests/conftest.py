import os

# Read when numpy loads. As in the product, one thread: more would change the last digits.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
