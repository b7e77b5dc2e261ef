"""The pages and their parts. Only these and the server know the web framework."""
