"""Array helpers, shortest paths and Lagrangean training, which several kernels share."""
