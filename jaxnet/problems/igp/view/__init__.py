"""How a design of igp is shown: its figures and tables, and its picture."""
