"""The verification promise, as named states and tables. Start with `rules.py`.

Nothing here has a thread, a lock, a clock, a file or a log. `reading/` has those: it tells this
package what happened, asks it what to do, and does that.
"""
