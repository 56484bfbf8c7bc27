"""The searches for igp, each in a file or a folder that is named by its key."""
