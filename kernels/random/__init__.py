"""Random variates, each lane from its own stream."""
