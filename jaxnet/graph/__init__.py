"""Networks as arrays, and paths through them."""
