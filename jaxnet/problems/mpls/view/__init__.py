"""How a design of mpls is shown: its figures and tables, and its picture."""
