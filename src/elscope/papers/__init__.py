"""What only a paper's replica needs, in a folder for each paper. No default run uses it."""
