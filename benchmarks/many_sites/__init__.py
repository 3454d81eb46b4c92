"""powertalk beside all its rivals, over many sites. See docs/benchmarks.md."""
