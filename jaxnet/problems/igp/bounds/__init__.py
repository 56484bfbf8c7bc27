"""What can be proved of igp: `stages.py` goes from the quickest bound to the slowest."""
