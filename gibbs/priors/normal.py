"""The normal prior: every local scale is 1, so the surface is equally smooth everywhere."""

from dataclasses import replace

import numpy as np

from gibbs.engine.blocks import Block
from gibbs.engine.field import Field
from gibbs.priors.base import Prior, global_block


class Normal(Prior):
    name = "normal"

    def blocks(self, field: Field, width: int) -> list[Block]:
        block = global_block(field.rank)
        return [replace(block, owns={**block.owns, "local_precision": np.ones((field.rows, 1))})]
