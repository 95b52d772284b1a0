"""From a model to its blocks.

`planner.make_plan` decides which `moves` a sweep makes, and `sweep.Sweep` builds a block for each.
The other files hold what those two use. docs/architecture.md says where a new move goes.
"""
