"""Sample a fit's posterior, and check the Laplace approximation by sampling."""
