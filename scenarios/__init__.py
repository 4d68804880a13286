"""The shipped plants: their scenario files and their scores."""
