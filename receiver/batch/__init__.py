"""The commands that work through files and write their results. Begin at staged_output.py."""
