"""What restringing, optimisers and tracker angles would gain a project."""
