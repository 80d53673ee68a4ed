"""Read robot files and the models that they name, one module a format."""
