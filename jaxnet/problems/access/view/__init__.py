"""How a design of access is shown: its figures and tables, and its picture."""
