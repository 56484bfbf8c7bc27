"""The searches for regenerator, each in a file or a folder that is named by its key."""
