"""The light on a plant's strings and modules, from its traced views and its shadows."""
