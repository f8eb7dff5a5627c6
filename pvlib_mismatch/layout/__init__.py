"""Ways to place modules. They make tables and strings, and read no files."""
