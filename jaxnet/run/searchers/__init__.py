"""A searcher is one method on one device, for a group of instances."""
