"""Scripts for contributors, which write files of the project. They are not commands of `datex`."""
