"""Taking apart what a film is called: in its CPL, and in a programme."""
