"""Certificates and XML signatures, as digital cinema uses them."""
