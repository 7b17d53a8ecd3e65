"""The siting problem on flat arrays, and the flow that tells whether a plan serves its demand."""
