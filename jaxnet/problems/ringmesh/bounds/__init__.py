"""What can be proved of ringmesh: `stages.py` goes from the quickest bound to the slowest."""
