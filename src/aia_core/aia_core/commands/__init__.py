"""The parts of the `aia` command. Each takes arguments, calls the other folders and gives an exit status.

It may import any of them, and does so inside its functions, so that help and typos answer at once.
"""
