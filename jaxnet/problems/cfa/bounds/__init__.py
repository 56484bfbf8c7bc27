"""What can be proved of cfa: `stages.py` goes from the quickest bound to the slowest."""
