"""Updates of local and global scales, and moves with local scales integrated out."""
