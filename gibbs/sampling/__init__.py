"""Running a model's chains, and what comes of them: draws, diagnostics and files."""
