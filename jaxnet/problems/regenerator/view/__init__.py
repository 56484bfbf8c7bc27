"""How a design of regenerator is shown: its figures and tables, and its picture."""
