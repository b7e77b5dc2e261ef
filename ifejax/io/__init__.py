"""Files: the project file, instrument exports and result folders."""
