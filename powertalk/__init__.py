"""What every process may know: the equations, the training plan, wire messages and errors."""
