"""Standard errors, from the Hessian at the optimum and from the errors of a model's inputs."""
