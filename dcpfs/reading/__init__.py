"""Reading assets under the verification promise. Knows neither FUSE nor an event loop."""
