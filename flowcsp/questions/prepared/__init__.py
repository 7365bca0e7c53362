"""Prepared queries: graphs that are planned and solved once, and then asked under changing evidence."""
