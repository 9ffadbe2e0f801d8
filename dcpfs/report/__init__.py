"""The status document, and its text and HTML forms."""
