"""A block's own price dispersion, for a host in which dispersion costs output."""

from mcnk.blocks.block import Block, block_system
from mcnk.equations.system import Equation, System


def with_dispersion(block: Block) -> System:
    """Return the block's system with one more variable, ``dispersion``: the deviation of its log."""
    return block_system(block) + System(("dispersion",), (Equation("dispersion = 0", "Price dispersion"),))
