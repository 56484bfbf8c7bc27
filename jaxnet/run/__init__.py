"""Running searches: stopping, batching and devices. Nothing here names a problem."""
