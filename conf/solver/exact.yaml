# Close the gap fully.
gap: 0
