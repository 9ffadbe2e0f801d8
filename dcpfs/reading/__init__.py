"""The shell around `integrity/`: it fetches, hashes and waits as the rules decide.

Layers above use `engine.Engine`, and `copy.Copy` for a copy's status. One lock guards everything
here, and nothing blocks while it is held. Threads and the clock come from a `context.Host`, which
the simulation replaces.
"""
