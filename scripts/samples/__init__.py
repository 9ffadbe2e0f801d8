"""Made-up packages, keys and certificates, for the demo, the benchmark and the tests."""
