"""From a point to the arrays that steer a kernel. NumPy only."""
