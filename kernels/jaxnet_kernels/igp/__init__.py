"""IGP weights and segment routing. `weights.py` and `waypoints.py` each have a kernel."""
