"""What can be proved of access: `stages.py` goes from the quickest bound to the slowest."""
