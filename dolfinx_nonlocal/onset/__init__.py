"""Where a crack starts, and at what load, by the coupled criterion. docs/method.md has the method."""
