"""The one optimisation core: Pyomo constraint families, solved by HiGHS unless another solver is named."""
