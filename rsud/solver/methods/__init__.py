"""The methods. Each is a function from a Run to a Solution; `rsud.solver.engine` names them."""
