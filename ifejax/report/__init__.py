"""The result that every job returns, and how it is shown and saved."""
