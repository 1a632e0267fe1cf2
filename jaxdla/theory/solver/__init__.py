"""Where a walk ends on any set of sites, by linear algebra on the Green function."""
