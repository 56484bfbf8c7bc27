"""The search loop, and what it is made of. It knows no problem."""
