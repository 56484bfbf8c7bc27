"""cfa by ruin and recreate. `trials.py` has the kernel."""
