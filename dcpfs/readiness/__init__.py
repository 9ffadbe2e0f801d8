"""Will it play? Every check that answers that, and nothing else."""
