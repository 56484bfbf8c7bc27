"""The searches for ringmesh, each in a file or a folder that is named by its key."""
