"""What the readers share: archives, text, words and numbers, domains and listed tables."""
