"""The network problem: its instances, and its checker."""
