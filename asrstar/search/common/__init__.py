"""What the block and word-stack searches share: the driver, the stack, β* and the traceback."""
