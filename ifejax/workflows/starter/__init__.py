"""Writing a first project file for a user's data.

`method.start_project` reads the files with `inputs`, and has `medium`, `cell` and `measurements`
write their tables into a `draft`. `material` starts from a simulation's optical tables instead.
"""
