"""The FTPS server, its inbox and the loader."""
