"""What `jaxnet bench` measures and prints."""
