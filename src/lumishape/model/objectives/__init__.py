"""What a design maximises, and for which receiver. docs/development.md shows how to add an objective."""
