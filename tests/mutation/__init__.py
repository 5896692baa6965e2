"""Mutation testing: plant small bugs with Cosmic Ray, and see whether the tests catch them."""
