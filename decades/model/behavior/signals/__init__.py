"""The named parts of the default score. docs/method.md describes each."""
