"""The public classes and functions. They wrap the workings that the rest of the package uses directly."""
