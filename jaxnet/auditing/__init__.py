"""What a network does as it stands: its verdict, whose traffic is where, and its matrix."""
