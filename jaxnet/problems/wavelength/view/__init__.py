"""How a design of wavelength is shown: its figures and tables, and its picture."""
