"""From bytes on disk to tables of text, numbers and dates."""
