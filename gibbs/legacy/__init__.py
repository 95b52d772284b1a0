"""What only the files and the programs of earlier releases need. New code should not rely on it."""
