"""The lane type, its arithmetic, and how kernels are compiled and cached."""
