"""What can be proved of regenerator: `stages.py` goes from the quickest bound to the slowest."""
