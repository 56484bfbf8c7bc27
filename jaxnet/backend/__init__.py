"""Devices, compiled programs, and the time that a run may take."""
