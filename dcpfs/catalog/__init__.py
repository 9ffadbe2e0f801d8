"""Finding volumes and keys, and joining them into packages and compositions."""
