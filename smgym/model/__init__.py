"""This package defines the problem: scenarios, the rule of a slot, actions, observations and the belief update."""
