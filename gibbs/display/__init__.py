"""Web pages, for reports and notebooks. They know of tables and shapes, and not of models."""
