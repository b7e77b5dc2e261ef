"""The browser app. A form becomes a command line, which a warm process runs."""
