"""The component-by-component search. man/method.md derives it."""
