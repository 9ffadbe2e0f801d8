"""The copies of each asset: where they lie, what is known of them, and which is a spare."""
