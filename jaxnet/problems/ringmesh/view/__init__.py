"""How a design of ringmesh is shown: its figures and tables, and its picture."""
