"""What is added to a model, or changed in it, before it is operated."""
