"""The error budget: what the errors of the draws add up to over one walk. docs/error-budget.md has the argument.

Let H(z) be the chance that an exact walk from z ends on some chosen set of sites. A draw adds the error with
which it averages H, and H is smooth away from the cluster.
"""
