"""What can be proved of mpls: `stages.py` goes from the quickest bound to the slowest."""
