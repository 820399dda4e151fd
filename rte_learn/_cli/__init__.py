"""The rte-learn command."""
