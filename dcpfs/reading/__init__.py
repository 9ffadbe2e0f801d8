"""Reading assets: fetching, hashing and waiting as the rules in `integrity/` decide.

Layers above use `engine.Engine`, and `copy.Copy` for a copy's status. One lock guards everything
here, and nothing blocks while it is held. Threads and the clock come from a `context.Host`, which
the simulation replaces.
"""
