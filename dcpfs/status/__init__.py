"""Making the status document, whose types are in `document.py`."""
