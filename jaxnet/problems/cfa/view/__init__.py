"""How a design of cfa is shown: its figures and tables, and its picture."""
