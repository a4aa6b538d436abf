"""Small stocks that cover the combinations of options, and the laws that each must obey."""
