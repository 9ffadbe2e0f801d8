"""The programme: which film, on which screen, each row of a schedule stands for."""
